"""The record of one episode, for pictures and routes."""

from dataclasses import dataclass

import numpy as np

from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules


@dataclass(frozen=True, eq=False)
class Episode:
    """An episode after some number of moves. It holds only what has been revealed.

    Attributes:
        instance: The instance.
        rules: The rules.
        nodes: (moves + 1,), where the vehicle has been. It starts with the depot.
        loads: (moves,), the load on the way from `nodes[k]` to `nodes[k + 1]`.
        demands: (n+1,), each node's whole demand, or -1 if it is still unknown.
    """

    instance: Instance
    rules: Rules
    nodes: Ints
    loads: Ints
    demands: Ints

    @property
    def distances(self) -> Floats:
        """(moves,), the length of each move."""
        return self.instance.distances[self.nodes[:-1], self.nodes[1:]]

    @property
    def cost(self) -> float:
        """The cost so far."""
        return float((self.rules.a + self.rules.b * self.loads) @ self.distances)

    @property
    def deliveries(self) -> Ints:
        """(moves,), what was delivered at `nodes[k]` before move k."""
        return np.where(self.nodes[:-1] > 0, -np.diff(self.loads, prepend=0), 0)

    @property
    def residual(self) -> Ints:
        """(n+1,), what each node is still owed, or -1."""
        delivered = np.bincount(self.nodes[:-1], self.deliveries, len(self.demands))
        return self.demands - delivered.astype(np.int64)
