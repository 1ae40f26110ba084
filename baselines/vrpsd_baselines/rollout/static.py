"""The static rollout (Das 2004, §5.1): a better fixed tour, settled one place at a time. O(n³·Q·K).

For each place it tries every waiting customer, followed by the rest of the base tour's cycle, and takes the
least cost on average over the load that is left by then.
"""

from functools import lru_cache

import numpy as np

from vrpsd_baselines.rollout.flow import move_on, serve
from vrpsd_baselines.rollout.pricing import Plan, Pricer
from vrpsd_baselines.rollout.stops import Options, decide, first_least
from vrpsd_baselines.tours import price
from vrpsd_gym.instance import Instance
from vrpsd_gym.progress import progress
from vrpsd_gym.rules import Rules


def static_rollout(instance: Instance, rules: Rules, base: Plan) -> Plan:
    """A tour that costs no more than `base` under `rules`."""
    tour = _settle(instance, Rules("unsplit" if rules.unsplit else "any", rules.cost), base)
    # It is settled for demands that are revealed on arrival, and may lose when they are known earlier.
    return min(base, tour, key=lambda order: price(instance, rules, np.array(order, np.int64)))


@lru_cache(maxsize=8)
def _settle(instance: Instance, rules: Rules, plan: Plan) -> Plan:
    pricer, distances = Pricer(instance, rules, rules.b > 0), instance.distances
    rates, loads = pricer.rates, slice(0 if pricer.choose else -1, None)
    tour, here, chances = [], 0, np.append(1.0, np.zeros(instance.capacity))
    with progress("Rolling out a tour", sum(size**2 for size in range(len(plan) + 1))) as advance:
        while plan:
            arriving, waiting = pricer.rotations(plan), list(plan)
            leave = (arriving[:, loads] + np.outer(distances[0, waiting], rates[loads])).min(axis=1)
            after = leave[:, None] + rates * distances[here, 0]
            if here:
                after = np.minimum(after, arriving + np.outer(distances[here, waiting], rates))
                chances, _ = serve(pricer, here, chances, after[0])
            best = int(first_least(after @ chances))
            stop = decide(pricer, here, [Options(plan[best:] + plan[:best], arriving[best : best + 1])])
            chances = np.sum([taking for _, _, taking, _ in move_on(pricer, here, chances, stop)], axis=0)
            advance(len(plan) ** 2)
            here, plan = plan[best], plan[best + 1 :] + plan[:best]
            tour.append(here)
    return tuple(tour)
