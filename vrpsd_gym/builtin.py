"""The built-in instance: small enough for every exact solver, and tight enough that the policies differ."""

from functools import cache

from vrpsd_gym.demand import Demand
from vrpsd_gym.instance import Instance


@cache
def builtin_instance() -> Instance:
    """Seven customers with uniform demands."""
    coords = [(0, 0), (-30, 25), (-8, 42), (28, 35), (45, 5), (30, -28), (8, 10), (-25, -20)]
    ranges = [(1, 5), (2, 4), (1, 3), (3, 5), (1, 5), (2, 4), (1, 3)]
    return Instance(
        coords=coords, capacity=8, demands=[Demand.uniform(*ends) for ends in ranges], name="built-in"
    )
