"""`zhao-xiao`: the algorithm with the best proven ratio for the rules (Zhao and Xiao 2024, Corollary 15)."""

from dataclasses import dataclass

from vrpsd_baselines.cargo.options import TourPlanner
from vrpsd_baselines.cargo.planners import AlgS, Approx1, Approx2, Empty
from vrpsd_baselines.cargo.settings import ALPHA, LARGE_GAMMA, SMALL_GAMMA, gamma_of
from vrpsd_gym.instance import Instance
from vrpsd_gym.policy import Planner, Policy
from vrpsd_gym.rules import Rules


@dataclass(frozen=True)
class ZhaoXiao(TourPlanner):
    """Picks from a, b, the capacity and the discipline, and reports the ratio of that algorithm's theorem."""

    name = "zhao-xiao"
    summary = "The algorithm for load-dependent cost with the best proven ratio."
    source = "Zhao and Xiao (2024), Corollary 15"
    in_default = True

    def pick(self, instance: Instance, rules: Rules) -> tuple[Planner, float]:
        """The algorithm, and the ratio that its theorem states."""
        gamma = gamma_of(instance, rules)
        if rules.a == 0:
            return Empty(self.tour), 1.0
        if not rules.unsplit:
            return AlgS(self.tour), ALPHA + 1
        if gamma <= LARGE_GAMMA:
            return Approx1(self.tour), 10 / 3 if gamma <= SMALL_GAMMA else 3.456
        return Approx2(self.tour), 3.456 if rules.b else ALPHA + 1.75

    def check(self, instance: Instance, rules: Rules) -> None:
        self.pick(instance, rules)[0].check(instance, rules)

    def seconds(self, instance: Instance, rules: Rules, episodes: int) -> float:
        return self.pick(instance, rules)[0].seconds(instance, rules, episodes)

    def build(self, instance: Instance, rules: Rules) -> Policy:
        planner, ratio = self.pick(instance, rules)
        policy = planner.build(instance, rules)
        if policy.guarantee is not None:
            policy.guarantee = ratio
        return policy
