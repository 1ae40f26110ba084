"""Zhao and Xiao's algorithms for load-dependent cost."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
