"""Das's algorithms for known demands."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
