"""The exact costs of a cycle of customers, entered at each of them, with optimal restocking (Das 2004, §5.1).

One entry costs O(m·Q·K) for m customers with K demand values each.
"""

from dataclasses import dataclass

import numpy as np

from vrpsd_baselines.arrival import arrive
from vrpsd_baselines.exact.moves import drive_on, set_out
from vrpsd_baselines.exact.sizes import pass_seconds
from vrpsd_baselines.threads import run_sliced
from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.jit import kernel
from vrpsd_gym.rules import Rules

Plan = tuple[int, ...]  # the customers who still wait, in the order of the base tour


def arrival_seconds(instance: Instance) -> float:
    """A forecast of the time that pricing takes for one customer."""
    outcomes = len(instance.table.values) / (instance.n + 1)
    return 4e-8 + pass_seconds(instance) * (outcomes + 3) + 1e-9 * instance.max_demand


@dataclass(frozen=True, eq=False)
class Pricer:
    """Prices tours of an instance. The vehicle leaves the depot with the best load if `choose`, or else full."""

    instance: Instance
    rules: Rules
    choose: bool

    @property
    def rates(self) -> Floats:
        """(Q+1,): the cost of a unit of distance with each load."""
        return self.rules.a + self.rules.b * np.arange(self.instance.capacity + 1.0)

    def rotations(self, cycle: Plan, count: int | None = None) -> Floats:
        """Row k: the cost on arriving at `cycle[k]` with each load, and then going round the cycle and home."""
        instance, rules, order, rates = self.instance, self.rules, np.array(cycle, np.int64), self.rates
        arriving = np.empty((len(cycle) if count is None else count, len(rates)))
        problem = (
            instance.distances,
            *instance.table[:3],
            rates,
            rules.a,
            rules.b,
            rules.unsplit,
            self.choose,
        )

        def price(entries: range) -> None:
            scratch = np.empty(len(rates)), np.empty(instance.max_demand + 1), np.zeros(1, np.int64)
            _go_round(*problem, order, entries.start, *scratch, arriving[entries.start : entries.stop])

        run_sliced(
            price, len(arriving), len(arriving) * len(cycle) * arrival_seconds(instance), "Pricing tours"
        )
        return arriving

    def arriving(self, customer: int, after: Floats) -> Floats:
        """The cost on arriving at `customer` with each load, given the costs `after` serving it."""
        demand, rules, distances = self.instance.demands[customer - 1], self.rules, self.instance.distances
        before, legs = np.empty(len(after)), (distances[customer, 0], distances[0, customer])
        options = (rules.a, rules.b, rules.unsplit, self.choose)
        arrive(after, demand.values, demand.probabilities, *legs, *options, np.empty(demand.high + 1), before)
        return before


@kernel(_nrt=False)
def _go_round(
    distances: Floats,
    starts: Ints,
    values: Ints,
    probabilities: Floats,
    rates: Floats,
    a: float,
    b: float,
    unsplit: bool,
    choose: bool,
    cycle: Ints,
    first: int,
    after: Floats,
    short: Floats,
    zero: Ints,
    arriving: Floats,
) -> None:
    """Fill `arriving[k]` for the entry at `cycle[first + k]`, backwards from its last customer."""
    for k in range(len(arriving)):
        before, leave, following = arriving[k : k + 1], 0.0, 0
        for place in range(first + k - 1, first + k - 1 - len(cycle), -1):
            here = cycle[place]
            home, back, low, high = distances[here, 0], distances[0, here], starts[here], starts[here + 1]
            drive_on(
                rates, home, leave, distances[here, following:], before, zero[: min(following, 1)], after
            )
            arrive(
                after,
                values[low:high],
                probabilities[low:high],
                home,
                back,
                a,
                b,
                unsplit,
                choose,
                short,
                before[0],
            )
            leave, following = set_out(rates, back, before[0], 0 if choose else len(rates) - 1), here
