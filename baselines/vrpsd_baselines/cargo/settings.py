"""The parameters of Zhao and Xiao's (2024) algorithms, and the values that their theorems choose.

They scale the capacity to 1, so their γ is a/(b·Q), and λ and δ are shares of the capacity.
"""

import math
from dataclasses import dataclass

from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules

ALPHA = 1.5  # how much longer than the shortest the tour may be
SMALL_GAMMA = ALPHA / 4  # up to here APPROX.1 has the ratio 10/3
LARGE_GAMMA = 1.444  # above it, APPROX.2 takes over


@dataclass(frozen=True)
class Setting:
    """One run of ALG.1 or ALG.2. A randomised algorithm draws one from several.

    Attributes:
        ceiling: λ. Along the tour, the load is below this share of the capacity.
        backup: δ, at most λ/2. The load is never below this share.
        cover: Whether demands above δ are left to a set cover (ALG.2). Otherwise those above λ are left to
            trips of their own (ALG.1).
        chance: The probability of drawing this setting.
    """

    ceiling: float
    backup: float = 0.0
    cover: bool = False
    chance: float = 1.0


def in_units(share: float, capacity: int) -> float:
    """A share of the capacity in units of demand. A third of 9 is exactly 3, and so is 0.1 of 30."""
    units = share * capacity
    return float(round(units)) if math.isclose(units, round(units), rel_tol=1e-12) else units


def gamma_of(instance: Instance, rules: Rules) -> float:
    """γ: what the empty vehicle costs, over what a full load adds. Infinite if the load is free."""
    return rules.a / (rules.b * instance.capacity) if rules.b else math.inf


def unsplit_ceiling(gamma: float) -> float:
    """The λ at which ALG.1(λ, 0) has the ratio α+2."""
    return min(1.0, 4 * gamma / ALPHA)


def split_ceiling(gamma: float) -> float:
    """The λ at which ALG.S has the ratio α+1. ALG.3 uses it too."""
    return min(1.0, 2 * gamma / ALPHA)


def approx1(
    gamma: float, ceiling: float | None = None, shrink: float | None = None, chance: float | None = None
) -> tuple[Setting, ...]:
    """APPROX.1(λ, θ, p). What is not given is as in Theorem 11."""
    ceiling = unsplit_ceiling(gamma) if ceiling is None else ceiling
    shrink = (0.5 if gamma <= SMALL_GAMMA else 0.6677) if shrink is None else shrink
    return _two_ceilings(gamma, ceiling, shrink, chance, 1 / 2)


def approx2(ceiling: float = 1.0, backup: float = 1 / 3, chance: float = 0.5) -> tuple[Setting, ...]:
    """APPROX.2: ALG.1 with the given chance, and otherwise ALG.2."""
    return Setting(ceiling, backup, False, chance), Setting(ceiling, backup, True, 1 - chance)


def approx4(
    gamma: float, ceiling: float | None = None, shrink: float | None = None, chance: float | None = None
) -> tuple[Setting, ...]:
    """APPROX.4(λ, θ, p). The paper prints no values: these follow from Theorem 19 as APPROX.1's do."""
    ceiling = min(1.0, 3.5 * gamma / ALPHA) if ceiling is None else ceiling
    return _two_ceilings(gamma, ceiling, 0.5043 if shrink is None else shrink, chance, 1 / 4)


def _two_ceilings(
    gamma: float, ceiling: float, shrink: float, chance: float | None, square: float
) -> tuple[Setting, ...]:
    """λ with the probability p, and otherwise θ·λ.

    The bound on one run grows by `square`·μ/λ with the mean size μ of the demands, and that on the other
    falls with it. By default p is the value at which the two cancel.
    """
    lower = shrink * ceiling
    if chance is None:
        fall = (square + gamma / lower) / (1 - shrink) if 0 < lower < ceiling else math.inf
        chance = 1 - square / (fall + square)
    return Setting(ceiling, chance=chance), Setting(lower, chance=1 - chance)
