"""Zhao and Xiao's algorithms for load-dependent cost and stochastic demands."""

from vrpsd_baselines.cargo.best import ZhaoXiao
from vrpsd_baselines.cargo.planners import Alg1, Alg2, AlgS, Approx1, Approx2, Empty
from vrpsd_gym.policy import Planner

PLANNERS: tuple[type[Planner], ...] = (ZhaoXiao, Alg1, Alg2, Approx1, Approx2, AlgS, Empty)
