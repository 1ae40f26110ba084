"""A lower bound on the expected cost of every policy."""

from vrpsd_baselines.bounds.lower import lower_bound

__all__ = ["lower_bound"]
