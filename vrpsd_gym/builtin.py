"""The built-in instance: small enough for every exact solver, and tight enough that the policies differ."""

from functools import cache

from vrpsd_gym.demand import Demand
from vrpsd_gym.instance import Instance


@cache
def builtin_instance() -> Instance:
    """Seven customers with uniform demands."""
    coords = [(0, 0), (-5, 25), (-10, 45), (-30, 45), (35, 30), (5, -40), (40, -20), (45, -40)]
    ranges = [(1, 4), (1, 5), (2, 4), (2, 4), (1, 4), (2, 5), (3, 5)]
    return Instance(
        coords=coords, capacity=9, demands=[Demand.uniform(*ends) for ends in ranges], name="built-in"
    )
