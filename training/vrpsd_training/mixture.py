"""The instances that the shipped agent learns from: a wide mix of sizes, fill rates, demands and geometries.

Half of them are near the literature's (a square, and a few trips). The rest are there so that the network
does not fail on other kinds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from vrpsd_gym.arrays import Floats
from vrpsd_gym.checks import whole
from vrpsd_gym.demand import Demand
from vrpsd_gym.geometry import euclidean
from vrpsd_gym.instance import Instance

_LARGEST_CAPACITY = 200  # the teachers' time grows with it, and the network sees only ratios


@dataclass(frozen=True)
class Mixture:
    """Instances of `least` to `most` customers. The logarithm of that number is uniform."""

    least: int = 8
    most: int = 70

    def __post_init__(self) -> None:
        whole(self.most, "`most`", whole(self.least, "`least`", 2), 500)

    def size(self, rng: Generator) -> int:
        """A number of customers."""
        return int(_log_uniform(rng, self.least, self.most + 1))

    def instances(self, rng: Generator, n: int, count: int) -> list[Instance]:
        """`count` instances of `n` customers. They share a capacity, so that one batch can play them."""
        fill = _log_uniform(rng, *((1.3, 3.3) if rng.random() < 0.55 else (0.9, min(1 + n / 2, 16))))
        usual = max(1.5, min(_log_uniform(rng, 2, 16), _LARGEST_CAPACITY * fill / n))
        capacity = max(2, round(n * usual / fill))
        return [
            Instance(capacity=capacity, demands=_demands(rng, n, usual, capacity), **_geometry(rng, n))
            for _ in range(count)
        ]


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _geometry(rng: Generator, n: int) -> dict[str, Any]:
    points, shape = rng.random((n + 1, 2)), rng.random()
    if shape < 0.18:  # clusters, with some customers between them
        centres = rng.random((rng.integers(2, 7), 2))
        clustered = rng.choice(centres, n + 1) + rng.normal(0, rng.uniform(0.03, 0.12), (n + 1, 2))
        points = np.where(rng.random((n + 1, 1)) < rng.choice([0.6, 1]), clustered, points)
    elif shape < 0.24:  # a town that thins out
        points = 0.5 + rng.normal(0, 0.2, (n + 1, 2)) * rng.uniform(0.3, 1.5, (n + 1, 1))
    depots = [0.0, 0.0], [0.5, 0.5], rng.random(2), rng.uniform(-0.7, 1.7, 2)
    points[0] = depots[rng.choice(4, p=[0.38, 0.32, 0.22, 0.08])]
    if rng.random() < 0.12:
        points[:, 1] *= rng.uniform(0.2, 1)
    return {"distances": _roads(rng, points)} if rng.random() < 0.1 else {"coords": points}


def _roads(rng: Generator, points: Floats) -> Floats:
    """A matrix that is not Euclidean: of city blocks, with detours, or arbitrary. It may differ by direction."""
    kind = rng.random()
    if kind < 0.25:
        return np.abs(points[:, None] - points).sum(axis=2)
    plain, most = (euclidean(points), 1.8) if kind < 0.75 else (1 - np.eye(len(points)), 20)
    detours = rng.uniform(1, rng.uniform(1.1, most), plain.shape)
    return plain * (detours if rng.random() < 0.5 else np.maximum(detours, detours.T))


def _demands(rng: Generator, n: int, usual: float, capacity: int) -> list[Demand]:
    """Demands whose mean is about `usual`, of one kind or of several."""
    spread = rng.random()
    if spread < 0.45:
        step = rng.choice([1 / 3, 5 / 8])
        means = rng.choice([1 - step, 1, 1 + step], n)
    elif spread < 0.8:
        means = rng.uniform(0.1, 1.9, n)
    else:
        skew = rng.uniform(0, 1)
        means = rng.lognormal(-(skew**2) / 2, skew, n)
    kinds = rng.choice(len(_KINDS), n if rng.random() < 0.12 else 1, p=list(_KINDS.values())) + np.zeros(
        n, int
    )
    kinds[rng.random(n) < 1 / (3 * n)] = 0  # as after running short: one customer's demand is known
    wholes, width = np.clip(np.rint(means * usual), 1, capacity).astype(int), max(1, round(usual / 4))
    return [_demand(*pair, width, capacity) for pair in zip(kinds.tolist(), wholes.tolist(), strict=True)]


_KINDS: dict[Callable[[int, int], Demand], float] = {
    (lambda mean, width: Demand.fixed(mean)): 0.07,
    (lambda mean, width: Demand.uniform(max(mean - width, 0), mean + width)): 0.48,
    (lambda mean, width: Demand.uniform(0, 2 * mean)): 0.12,
    (lambda mean, width: Demand.poisson(mean)): 0.26,
    (lambda mean, width: Demand.bernoulli(0.5, 2 * mean)): 0.04,
    (lambda mean, width: Demand.bernoulli(0.8, round(mean / 0.8))): 0.03,
}


@cache
def _uncapped(kind: int, mean: int, width: int) -> Demand:
    return list(_KINDS)[kind](mean, width)


@lru_cache(maxsize=4096)
def _demand(kind: int, mean: int, width: int, capacity: int) -> Demand:
    return _uncapped(kind, mean, width).capped(capacity)
