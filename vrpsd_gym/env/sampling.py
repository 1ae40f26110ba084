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


@kernel
def sample_legal(
    settings: Floats, vehicle: Ints, residual: Ints, streams: Ints, step: int, actions: Ints
) -> None:
    """Fill `actions`, (rows, 2) or (rows, 1) by the action mode. O(log n) a row on average over an episode."""
    discipline, capacity, mode = int(settings[DISCIPLINE]), int(settings[CAPACITY]), int(settings[MODE])
    nodes = residual.shape[1]
    for row in range(len(vehicle)):
        position = vehicle[row, POSITION]
        least, most, node = choices(discipline, capacity, vehicle, residual, row)
        bits = branch(streams[row], step)
        if is_interval(discipline, position):
            service = least + _below(bits, most - least + 1)
        else:
            service = most if _below(bits, 2) else least
        skip = least == 0 and _below(bits, 2) == 1
        if node == FREE and position and vehicle[row, OPEN] == (residual[row, position] != 0):
            node = 0
        while node == FREE:
            tried = _below(bits >> np.uint64(32), nodes)
            if (tried != position) & ((tried == 0) | (residual[row, tried] != 0)):
                node = tried
            else:
                bits = branch(bits, 0)
        if mode == FULL:
            actions[row, 0], actions[row, 1] = service, node
        else:
            actions[row, 0] = node + nodes * (mode == SKIP and skip)
