"""Stops that are given by latitude and longitude."""

from vrpsd_gym.arrays import Floats
from vrpsd_gym.formats import measures
from vrpsd_gym.formats.draft import Draft
from vrpsd_gym.formats.messages import at

GREAT_CIRCLE = "great-circle distances in km"


def check_degrees(latitude: float, longitude: float, line: int) -> None:
    """Refuse a point that is not on the globe."""
    if abs(latitude) > 90 or not -180 <= longitude <= 360:
        raise at(
            line,
            f"Latitude {latitude:g}, longitude {longitude:g} is not on the globe. Give decimal degrees, and "
            "check that the two are not swapped.",
        )


def place_on_globe(draft: Draft, degrees: Floats) -> None:
    """Give the draft great-circle distances, and coordinates on a map that is centred on its depot."""
    draft.coords = measures.projected(degrees, draft.depot)
    draft.distances = measures.great_circle(degrees)
    draft.assumed.append(GREAT_CIRCLE)
