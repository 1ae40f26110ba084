"""The search for the fixed tour with the least expected cost."""

from functools import lru_cache

import numpy as np

from vrpsd_baselines.tours.cost import price
from vrpsd_baselines.tours.rotation import das_tour
from vrpsd_baselines.tours.routing import solve_routes
from vrpsd_baselines.tours.short import short_tour, submatrix
from vrpsd_gym.arrays import Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules


def apriori_tour(instance: Instance, rules: Rules, seed: int = 0, effort: float = 1) -> Ints:
    """The best tour found."""
    return apriori_tours(instance, rules, seed, effort)[0]


@lru_cache(maxsize=8)
def apriori_tours(instance: Instance, rules: Rules, seed: int = 0, effort: float = 1) -> tuple[Ints, ...]:
    """Several good, different tours, the best first."""
    tours = [das_tour(instance, rules), short_tour(instance)]
    nodes = np.append(0, instance.customers)
    for share in (0.9, 1.0, 1.1) if len(nodes) > 2 else ():
        room = share * instance.capacity
        means = np.minimum(instance.table.means[nodes], room)
        routes = solve_routes(
            submatrix(instance, nodes), means, room, iterations=int(200 * effort), seed=seed
        )
        tours.append(nodes[np.concatenate(routes)])
    distinct = {tour.tobytes(): tour for tour in tours + [tour[::-1].copy() for tour in tours]}
    return tuple(sorted(distinct.values(), key=lambda tour: price(instance, rules, tour)))
