"""Policies for the fleet problem (Das 2004, chapter 6), and the exact cost of fixed routes."""

from vrpsd_baselines.fleet.balance import FleetBalance
from vrpsd_baselines.fleet.cost import RouteCost, route_cost
from vrpsd_baselines.fleet.driving import FixedRoutes
from vrpsd_baselines.fleet.hopping import RouteHopping
from vrpsd_baselines.fleet.rollout import FleetReopt, FleetRollout
from vrpsd_baselines.fleet.savings import Savings
from vrpsd_baselines.fleet.tabutwin import Tabutwin

__all__ = ["FixedRoutes", "RouteCost", "route_cost"]

PLANNERS = (Savings, Tabutwin, FleetRollout, FleetReopt, RouteHopping, FleetBalance)
