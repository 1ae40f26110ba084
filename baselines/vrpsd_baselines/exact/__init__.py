"""The exact optimum, by dynamic programming (Das 2004, chapter 3)."""

from vrpsd_baselines.exact.planners import Optimal, OptimalSNP
from vrpsd_baselines.exact.solution import Solution, forecast, solve_exact
from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = (Optimal, OptimalSNP)

__all__ = ["PLANNERS", "Solution", "forecast", "solve_exact"]
