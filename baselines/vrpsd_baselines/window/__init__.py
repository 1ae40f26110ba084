"""The window policy."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
