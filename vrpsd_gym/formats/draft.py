"""What a reader returns: all that a file says, before the user's options are applied."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vrpsd_gym.arrays import Floats
from vrpsd_gym.checks import whole
from vrpsd_gym.errors import VRPSDError
from vrpsd_gym.formats.measures import Rounding
from vrpsd_gym.formats.quantities import Quantity
from vrpsd_gym.limits import MAX_CUSTOMERS


@dataclass
class Draft:
    """Nodes are in the file's order, and the depot may be any of them. What the file lacks is None.

    Attributes:
        nodes: How many there are, with the depot.
        coords: (nodes, 2), for drawing. Without `distances` they also give straight-line distances.
        distances: (nodes, nodes), unrounded.
        rounding: How the file wants its distances rounded.
        demands: For each node but the depot.
        lines: For each node, the line that states its demand.
        assumed: Phrases that complete "Assumed ...".
        ignored: Phrases that complete "Ignored ...".
    """

    nodes: int
    depot: int = 0
    name: str | None = None
    labels: Sequence[str] | None = None
    coords: Floats | None = None
    distances: Floats | None = None
    rounding: Rounding | None = None
    capacity: float | None = None
    demands: dict[int, Quantity] | None = None
    lines: dict[int, int] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_nodes(self.nodes)

    @property
    def customers(self) -> list[int]:
        """The nodes but the depot."""
        return [node for node in range(self.nodes) if node != self.depot]

    def name_nodes(self, ids: Sequence[str]) -> None:
        """Keep a benchmark's ids as labels, unless they only count from the depot, starting at 0 or 1.

        Published solutions call the file's node k+1 customer k, as we do. Labels would put every route that
        we print off by one from those, and from the tours that users pass in.
        """
        counts = any(list(ids) == [str(first + node) for node in range(self.nodes)] for first in (0, 1))
        self.labels = None if counts and self.depot == 0 else ids


def check_nodes(nodes: int) -> None:
    """Refuse a number of nodes that is too small or too large, before anything of that size is made."""
    if nodes < 2:
        raise VRPSDError("The file has no customers. It needs a depot and at least one.")
    whole(nodes - 1, "The number of customers", limit=MAX_CUSTOMERS)
