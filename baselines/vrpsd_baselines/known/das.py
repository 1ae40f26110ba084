"""The algorithms of Das's (2004) chapter 4, by name. Their ratios are for distance alone, with b = 0."""

from dataclasses import dataclass
from functools import partial

from vrpsd_baselines.cargo.choice import proven, require_splitting
from vrpsd_baselines.cargo.itinerary import ItineraryPolicy, SolvedPolicy
from vrpsd_baselines.cargo.options import TourPlanner
from vrpsd_baselines.known.base import KnownPlanner, check_units, most_units
from vrpsd_baselines.known.kruskal import check_equal_radii, kruskal_trips
from vrpsd_baselines.known.partition import otp, otp_ratio, otpd, otpd_ratio
from vrpsd_baselines.known.primal_dual import PrimalDualPolicy, check_zero_one, primal_dual_seconds
from vrpsd_gym.errors import DoesNotFitError, TooLargeError
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules

MOST_PRIMAL_DUAL = 400


def _may_hold_back(instance: Instance, rules: Rules) -> bool:
    """Whether a trip can begin with the second part of a demand whose first part is still owed."""
    return rules.discipline == "any" or instance.max_demand <= 1


@dataclass(frozen=True)
class Otp(KnownPlanner, TourPlanner):
    """Optimal tour partitioning."""

    name = "otp"
    summary = "Known demands: the cycle of customers cut every Q units, from the best start."
    source = "Das (2004), §4.1.1, after Haimovich and Rinnooy Kan"

    def check(self, instance: Instance, rules: Rules) -> None:
        super().check(instance, rules)
        if not _may_hold_back(instance, rules):
            raise DoesNotFitError(
                f"It may begin with a part of a demand, which the discipline {rules.discipline!r} "
                "forbids. Use the discipline 'any'."
            )
        check_units(instance)

    def scenario_seconds(self, instance: Instance, rules: Rules) -> float:
        return super().scenario_seconds(instance, rules) + 3e-8 * instance.fill_rate * instance.capacity

    def build(self, instance: Instance, rules: Rules) -> ItineraryPolicy:
        tour, least = self.tour_for(instance), sum(demand.low for demand in instance.demands)
        ratio = (
            None
            if rules.b
            else proven(instance, tour, otp_ratio(instance.capacity, least, most_units(instance)))
        )
        return SolvedPolicy(
            instance, rules, partial(otp, instance, tour), ratio, self.scenario_seconds(instance, rules)
        )


@dataclass(frozen=True)
class Otpm(KnownPlanner, TourPlanner):
    """Tour partitioning with a first trip of any size."""

    name = "otpm"
    summary = "Known demands: a tour from the depot cut every Q units, at the best offset."
    source = "Das (2004), §4.1.2, after Haimovich et al."

    def check(self, instance: Instance, rules: Rules) -> None:
        super().check(instance, rules)
        require_splitting(instance, rules)

    def build(self, instance: Instance, rules: Rules) -> ItineraryPolicy:
        tour = self.tour_for(instance)
        ratio = None if rules.b else proven(instance, tour, otpd_ratio(instance.capacity))
        solver = partial(otpd, instance, tour, self._joins(instance, rules))
        return SolvedPolicy(instance, rules, solver, ratio, self.scenario_seconds(instance, rules))

    def _joins(self, instance: Instance, rules: Rules) -> bool:
        return False


@dataclass(frozen=True)
class Otpd(Otpm):
    """Das's tour partitioning, with provision Z where the discipline allows it."""

    name = "otpd"
    summary = "Known demands: as otpm, and the last trip may run on into the first."
    source = "Das (2004), §4.1.2–4.1.4"
    in_default = True

    def _joins(self, instance: Instance, rules: Rules) -> bool:
        return _may_hold_back(instance, rules)


@dataclass(frozen=True)
class Kruskal(KnownPlanner):
    """The heuristic for equal distances from the depot."""

    name = "kruskal"
    summary = "Known demands, all equally far from the depot: a route around each tree of a forest."
    source = "Das (2004), §4.1.5"

    def check(self, instance: Instance, rules: Rules) -> None:
        super().check(instance, rules)
        require_splitting(instance, rules)
        check_equal_radii(instance)

    def scenario_seconds(self, instance: Instance, rules: Rules) -> float:
        return super().scenario_seconds(instance, rules) + 5e-4 + 2e-7 * instance.n**2

    def build(self, instance: Instance, rules: Rules) -> ItineraryPolicy:
        ratio = 2.0 if not rules.b and instance.is_symmetric and instance.is_metric else None
        solver = partial(kruskal_trips, instance)
        return SolvedPolicy(instance, rules, solver, ratio, self.scenario_seconds(instance, rules))


@dataclass(frozen=True)
class PrimalDual(KnownPlanner):
    """The algorithm for 0/1 demands. Its policy has a `dual_bound`."""

    name = "primal-dual"
    summary = "Known demands, each tiny or nearly a load: moats and flows, with a dual bound."
    source = "Das (2004), §4.2"

    def check(self, instance: Instance, rules: Rules) -> None:
        super().check(instance, rules)
        check_zero_one(instance)
        if len(instance.customers) > MOST_PRIMAL_DUAL:
            raise TooLargeError(
                f"It takes up to {MOST_PRIMAL_DUAL} customers, not {len(instance.customers):,}. Use "
                "'zhao-xiao-known'."
            )

    def scenario_seconds(self, instance: Instance, rules: Rules) -> float:
        return primal_dual_seconds(instance)

    def build(self, instance: Instance, rules: Rules) -> ItineraryPolicy:
        return PrimalDualPolicy(instance, rules)
