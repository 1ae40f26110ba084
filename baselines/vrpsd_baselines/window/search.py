"""The search for the tour with the least window value."""

from collections.abc import Sequence

from vrpsd_baselines.window.budget import widest
from vrpsd_baselines.window.recursion import Recursion
from vrpsd_gym.arrays import Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules


def best_tour(
    instance: Instance, rules: Rules, tours: Sequence[Ints], width: int, seconds: float, seed: int
) -> Ints:
    """The best of `tours` and their reversals."""
    both = list({t.tobytes(): t for tour in tours for t in (tour, tour[::-1].copy())}.values())
    width = min(width, widest(instance, rules, seconds / len(both), 2**30))
    return min(both, key=Recursion(instance, rules, len(both[0]), width).solve)
