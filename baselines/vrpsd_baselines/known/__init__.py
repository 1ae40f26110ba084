"""Algorithms with proven ratios for known demands: Zhao and Xiao's, and those of Das's chapter 4."""

from vrpsd_baselines.known.explore import SOLVERS, ExploreThenSolve
from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = (ExploreThenSolve, *SOLVERS)
