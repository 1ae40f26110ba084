"""Comparing policies on one instance and the same scenarios."""

from vrpsd_baselines.comparison.result import Comparison
from vrpsd_baselines.comparison.running import compare

__all__ = ["Comparison", "compare"]
