"""The choice of the next node, given the cost of arriving at each waiting customer with each load."""

import numpy as np

from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.jit import kernel


@kernel(_nrt=False, fastmath={"contract", "nnan", "nsz", "reassoc"})
def set_out(rates: Floats, back: float, before: Floats, least: int) -> float:
    """The cost from the depot to a customer `back` away, with the best load of at least `least`."""
    rates, before = rates[least:], before[least:]
    best = rates[0] * back + before[0]
    for load in range(len(rates)):
        cost = rates[load] * back + before[load]
        best = cost if cost < best else best
    return best


@kernel(_nrt=False, fastmath={"contract"})
def drive_on(
    rates: Floats, home: float, leave: float, legs: Floats, before: Floats, waiting: Ints, after: Floats
) -> None:
    """Fill `after` with the cost of the best move from a customer, for each load.

    The move is to the depot, `home` away, from where the cost is `leave`; or to one of `waiting`, who index
    `legs` and `before`. Four of them share a pass over the loads.
    """
    for load in range(len(after)):
        after[load] = rates[load] * home + leave
    last = len(waiting) - 1
    for first in range(0, last + 1, 4):
        i, j = np.uint64(waiting[first]), np.uint64(waiting[min(first + 1, last)])
        k, m = np.uint64(waiting[min(first + 2, last)]), np.uint64(waiting[min(first + 3, last)])
        to_i, to_j, to_k, to_m = legs[i], legs[j], legs[k], legs[m]
        for load in range(len(after)):
            rate = rates[load]
            one = _least(rate * to_i + before[i, load], rate * to_j + before[j, load])
            other = _least(rate * to_k + before[k, load], rate * to_m + before[m, load])
            after[load] = _least(after[load], _least(one, other))


@kernel(_nrt=False)
def _least(one: float, other: float) -> float:
    """`min`, in the form that compiles to one vector instruction."""
    return one if one < other else other
