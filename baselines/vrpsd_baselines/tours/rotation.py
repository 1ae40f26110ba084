"""Where to enter a cycle of customers (Bertsimas 1992, §4; Das 2004, §5.1)."""

from functools import lru_cache

import numpy as np

from vrpsd_baselines.tours.cost import price, pricing_work
from vrpsd_baselines.tours.short import submatrix
from vrpsd_baselines.tours.two_opt import nearest_neighbour, two_opt
from vrpsd_gym.arrays import Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.progress import track
from vrpsd_gym.rules import Rules


def best_rotation(instance: Instance, rules: Rules, cycle: Ints, recourse: str = "restock") -> Ints:
    """The rotation of `cycle` with the least expected cost."""
    if len(cycle) < 2:
        return cycle.copy()
    d, previous = instance.distances, np.roll(cycle, 1)
    order = np.argsort(d[previous, 0] + d[0, cycle] - d[previous, cycle])
    tours = [np.roll(cycle, -k) for k in order[: max(2, int(5e9 / pricing_work(instance, cycle)))]]
    return min(track(tours, "Rotations"), key=lambda tour: price(instance, rules, tour, recourse))


def das_tour(instance: Instance, rules: Rules) -> Ints:
    """Das's CH: nearest neighbour and 2-opt on the customers alone, then the best rotation."""
    return _das_tour(instance, Rules("unsplit" if rules.unsplit else "any", rules.cost, rules.reveal)).copy()


@lru_cache(maxsize=8)
def _das_tour(instance: Instance, rules: Rules) -> Ints:
    distances = submatrix(instance, instance.customers)
    return best_rotation(
        instance, rules, instance.customers[two_opt(distances, nearest_neighbour(distances))]
    )
