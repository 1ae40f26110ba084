"""The exact recursion within a window that slides along a tour: the strongest baseline."""

from vrpsd_baselines.window.planner import Window
from vrpsd_baselines.window.policy import WindowPolicy
from vrpsd_gym.policy import Planner

__all__ = ["PLANNERS", "Window", "WindowPolicy"]

PLANNERS: tuple[type[Planner], ...] = (Window,)
