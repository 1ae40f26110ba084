"""Heuristics with proven ratios."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
