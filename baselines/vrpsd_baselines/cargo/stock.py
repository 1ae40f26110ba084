"""How ALG.1 and ALG.2 manage the load along the tour, and what that costs (Zhao and Xiao 2024, §3).

The vehicle carries `backup` goods and a real-valued `stock` of normal goods. The stock starts uniform below
`span` and counts down modulo `span`, so it is uniform at every customer, whatever the demands (Lemma 6).
Demands are whole, so carrying the floor of stock + backup changes no decision, and only saves cargo.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.cargo.settings import Setting, in_units
from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules


class Levels(NamedTuple):
    """A setting in units of demand.

    Attributes:
        backup: δ·Q.
        span: (λ − δ)·Q.
        largest: The largest demand that is served along the tour. Larger ones are left to the end.
    """

    backup: float
    span: float
    largest: float

    @classmethod
    def of(cls, setting: Setting, capacity: int) -> "Levels":
        """The levels of a setting."""
        top, backup = in_units(setting.ceiling, capacity), in_units(setting.backup, capacity)
        return cls(backup, max(top - backup, _NARROWEST), backup if setting.cover else top)


_NARROWEST = 2.0**-20  # λ = 0 is played as this span: under one unit, either way nothing is carried


def mean_floor(low: Floats | float, high: Floats | float, span: float) -> Floats:
    """The integral of floor(x) from `low` to `high`, over `span`."""
    first, last = np.floor(low), np.floor(high)
    return ((last - first) * (first + last - 1) / 2 + last * (high - last) - first * (low - first)) / span


def tour_part(instance: Instance, rules: Rules, tour: Ints, levels: Levels) -> float:
    """The expected cost of all but the trips to the customers who are left. O(demand values).

    This is Lemmas 7 and 8 for what is really played: with whole loads, and going straight on from the depot.
    """
    if not len(tour):
        return 0.0
    (backup, span, largest), table, distances = levels, instance.table, instance.distances
    following = np.zeros(instance.n + 1, np.int64)
    following[tour] = np.append(tour[1:], 0)
    here = _owners(instance)
    onward = following[here]
    demand = np.where(table.values <= largest, table.values, 0).astype(np.float64)

    def drive(low: Floats | float, high: Floats | float, delivered: Floats | float) -> Floats:
        """The cost of a unit of distance after delivering, counted only for stocks from `low` to `high`."""
        load = mean_floor(low + backup - delivered, high + backup - delivered, span)
        return rules.a * (high - low) / span + rules.b * load

    # Below `enough` the vehicle refills. Below `served` it also has to fetch the demand first.
    served, enough = np.clip(demand - backup, 0, span), np.minimum(demand, span)
    always, direct = drive(0.0, span, 0.0), drive(enough, span, demand)
    fetch = rules.a * (distances[0, here] + distances[here, 0]) + rules.b * demand * distances[0, here]
    costs = (
        direct * distances[here, onward]
        + (drive(0.0, served, 0.0) + drive(served, enough, demand)) * distances[here, 0]
        + served / span * fetch
        + (always - direct) * distances[0, onward]
    )
    return float(always * distances[0, tour[0]] + costs @ table.probabilities)


def single_trips_part(instance: Instance, rules: Rules, above: float) -> float:
    """The expected cost of serving each demand over `above` by trips of its own."""
    table, distances, here = instance.table, instance.distances, _owners(instance)
    demand = np.where(table.values > above, table.values, 0)
    length = np.ceil(demand / instance.capacity) * (distances[0, here] + distances[here, 0])
    return float((rules.a * length + rules.b * demand * distances[0, here]) @ table.probabilities)


def _owners(instance: Instance) -> Ints:
    """The customer of each entry in the demand table. Those who need no visit count as the depot."""
    table = instance.table
    return np.repeat(np.arange(instance.n + 1) * (table.means > 0), np.diff(table.starts))
