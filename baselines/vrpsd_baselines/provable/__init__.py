"""Heuristics with proven ratios: Bertsimas's, Gupta, Nagarajan and Ravi's, and Das's."""

from vrpsd_baselines.provable.cyclic import Cyclic, CyclicSkip
from vrpsd_baselines.provable.propositions import BertsimasBounds, bertsimas_bounds
from vrpsd_baselines.provable.random_start import SplitAlg, StochasticTour, UnsplitAlg
from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = (Cyclic, CyclicSkip, SplitAlg, UnsplitAlg, StochasticTour)

__all__ = ["BertsimasBounds", "bertsimas_bounds"]
