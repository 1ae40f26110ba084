"""Rollouts and APEX."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
