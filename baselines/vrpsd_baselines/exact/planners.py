"""The exact policies, by name."""

from dataclasses import dataclass

from vrpsd_baselines.exact.sizes import layout_of
from vrpsd_baselines.exact.solution import checked_layout, exact_policy
from vrpsd_gym.instance import Instance
from vrpsd_gym.policy import Planner, Policy
from vrpsd_gym.rules import Rules


@dataclass(frozen=True)
class Optimal(Planner):
    """The policy of `solve_exact`."""

    name = "optimal"
    summary = "The exact optimum under the rules in force."
    source = "Das (2004), §3.2 and §3.6"

    def _straight_back(self, rules: Rules) -> bool:
        return rules.discipline == "snp"

    def check(self, instance: Instance, rules: Rules) -> None:
        checked_layout(instance, rules, self._straight_back(rules), keep=True)

    def seconds(self, instance: Instance, rules: Rules, episodes: int) -> float:
        straight_back, size = self._straight_back(rules), len(instance.customers)
        services = 1.0 if straight_back else 1.5
        if rules.discipline == "any" and not straight_back:
            services += float(instance.table.means.clip(max=instance.capacity).mean())
        steps = size + 3 * instance.fill_rate
        cells = (instance.capacity + 16) * (2e-9 * instance.n + 3e-11 * len(instance.table.values))
        return (
            layout_of(instance, rules, straight_back, keep=True).seconds + episodes * steps * services * cells
        )

    def build(self, instance: Instance, rules: Rules) -> Policy:
        return exact_policy(instance, rules, self._straight_back(rules))


@dataclass(frozen=True)
class OptimalSNP(Optimal):
    """The best policy that serves each customer in full before it meets the next.

    That is the optimum under `snp`, and it costs the same under `any`, `rnp` and `np`. Under `unsplit` a
    vehicle that is short delivers nothing before it refills and comes straight back.
    """

    name = "optimal-snp"
    summary = "The exact optimum among policies that come straight back after running short."
    source = "Das (2004), §3.6"

    def _straight_back(self, rules: Rules) -> bool:
        return True
