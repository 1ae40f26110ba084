"""Uniformly random legal actions for a whole batch, without building masks."""

import numpy as np

from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.env.kernel import (
    CAPACITY,
    DISCIPLINE,
    FREE,
    FULL,
    MODE,
    OPEN,
    POSITION,
    SKIP,
    choices,
    is_interval,
)
from vrpsd_gym.jit import kernel
from vrpsd_gym.randomness import branch


@kernel
def _below(bits: np.uint64, count: int) -> int:
    """A number in `0..count-1` from the low 32 bits."""
    return (np.int64(bits & np.uint64(0xFFFFFFFF)) * count) >> 32  # type: ignore[return-value]


@kernel(allocates=False)
def sample_legal(
    settings: Floats, vehicle: Ints, residual: Ints, streams: Ints, step: int, actions: Ints
) -> None:
    """Fill `actions`, (rows, 2) or (rows, 1) by the action mode. O(n) a row, with no branch."""
    discipline, capacity, mode = int(settings[DISCIPLINE]), int(settings[CAPACITY]), int(settings[MODE])
    nodes = residual.shape[1]
    for row in range(len(vehicle)):
        position = vehicle[row, POSITION]
        least, most, forced = choices(discipline, capacity, vehicle, residual, row)
        bits = branch(streams[row], step)
        interval, coin = is_interval(discipline, position), _below(bits, 2)
        service = least + interval * _below(bits, most - least + 1) + (1 - interval) * coin * (most - least)
        # Pick an open customer by rank. The present one, or else the rank past the last, stands for the depot.
        owed = residual[row]
        rank = _below(bits >> np.uint64(32), vehicle[row, OPEN] + ((position != 0) & (owed[position] == 0)))
        node = 0
        for other in range(nodes):
            rank -= owed[other] != 0
            node += rank >= 0
        node *= (node != position) & (node != nodes)
        node += (forced != FREE) * (forced - node)
        if mode == FULL:
            actions[row, 0], actions[row, 1] = service, node
        else:
            actions[row, 0] = node + nodes * coin * ((mode == SKIP) & (least == 0))
