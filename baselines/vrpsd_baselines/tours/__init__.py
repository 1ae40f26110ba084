"""Fixed tours: building them, pricing them exactly, and playing them."""

from vrpsd_baselines.tours.cost import TourTable, price, tour_cost, tour_table
from vrpsd_baselines.tours.policy import TourPolicy
from vrpsd_baselines.tours.rotation import best_rotation, das_tour
from vrpsd_baselines.tours.routing import solve_routes
from vrpsd_baselines.tours.search import apriori_seconds, apriori_tour, apriori_tours
from vrpsd_baselines.tours.short import short_tour, short_tour_seconds, within_christofides
from vrpsd_baselines.tours.tour import checked_tour, parsed_tour, tour_length

__all__ = [
    "TourPolicy",
    "TourTable",
    "apriori_seconds",
    "apriori_tour",
    "apriori_tours",
    "best_rotation",
    "checked_tour",
    "das_tour",
    "parsed_tour",
    "price",
    "short_tour",
    "short_tour_seconds",
    "solve_routes",
    "tour_cost",
    "tour_length",
    "tour_table",
    "within_christofides",
]
