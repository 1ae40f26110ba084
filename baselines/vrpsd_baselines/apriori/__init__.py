"""Policies that follow a fixed tour."""

from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = ()
