"""A small population of annealed tours, bred by order crossover.

One annealing run settles early on where the trips begin and end, and seldom changes its mind. Many short
runs, and children that take a stretch of one tour and the rest from another, do much better than one long run.
"""

import math
import time

import numpy as np

from vrpsd_baselines.tours.annealing import WINDOW, anneal
from vrpsd_baselines.tours.grid import make_grid, search_levels
from vrpsd_baselines.tours.routing import iteration_seconds
from vrpsd_baselines.tours.starts import plain_cycle, routed_start
from vrpsd_gym.arrays import Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.progress import progress
from vrpsd_gym.rules import Rules

_HOT, _WARM, _MILD = 0.6, 0.2, 0.05  # for a plain cycle; for a child or PyVRP's routes; for the finish
_RUN_A_PAIR = 1.2e-5  # the nominal seconds of one run, for each pair of customers in a window
_MOST_FOUNDERS = 24
_FINISH = 0.1  # the share of the effort that goes to the finer grid
_FINER = 4
_SHARES = (1.0, 0.93, 1.07, 0.86)  # of the capacity, for PyVRP's routes

Scored = tuple[float, Ints]


def evolve(
    instance: Instance, rules: Rules, recourse: str, seed: int, seconds: float, time_limit: float, count: int
) -> list[Ints]:
    """Good tours from about `seconds` of nominal work: the `count` best on the grid, and PyVRP's as they came."""
    rng, levels, size = np.random.default_rng(seed), search_levels(instance), len(instance.customers)
    grid, cycle = make_grid(instance, rules, recourse, levels), plain_cycle(instance)
    pool = [anneal(grid, cycle, _HOT, 0.0, rng)]
    deadline = time.monotonic() + time_limit  # only now, as that call may have had to compile
    runs = max(
        1, min(int(seconds / (_RUN_A_PAIR * size * min(size, WINDOW))), math.ceil(size * max(1, seconds)))
    )
    founders = min(math.ceil(0.4 * runs), _MOST_FOUNDERS)
    a_run, routed = (1 - _FINISH) * seconds / runs, []
    with progress("Searching for a tour", runs + 1) as advance:
        for run in range(runs):
            if time.monotonic() > deadline:
                break
            if run >= founders:
                elite = max(2, round(founders * (runs - run) / (runs - founders)))
                pool.append(anneal(grid, _child(pool[:elite], rng), _WARM, a_run, rng, deadline))
            elif _is_routed(run, size, seconds):
                share, iterations = (
                    _SHARES[len(routed) % len(_SHARES)],
                    int(a_run / 2 / iteration_seconds(size)),
                )
                routed.append(routed_start(instance, share, iterations, int(rng.integers(2**31)), deadline))
                pool.append(anneal(grid, routed[-1], _WARM, a_run / 2, rng, deadline))
            else:
                turned = np.roll(cycle, rng.integers(size) if run else 0)[:: rng.choice([1, -1])]
                pool.append(anneal(grid, turned, _HOT, a_run, rng, deadline))
            pool = _distinct(pool)[: _MOST_FOUNDERS + 1]
            advance(1)
        if levels <= instance.capacity:
            grid = make_grid(instance, rules, recourse, _FINER * levels)
        pool = _distinct([anneal(grid, tour, _MILD, 0.0, rng) for tour in [t for _, t in pool] + routed])
        pool = pool[:count]
        polished = [anneal(grid, tour, _MILD, _FINISH * seconds / 2, rng, deadline) for _, tour in pool[:2]]
    return [tour for _, tour in _distinct(polished + pool[2:])] + routed[:1]


def _is_routed(founder: int, size: int, seconds: float) -> bool:
    """Whether PyVRP is worth its time. Only it moves customers between trips that no window holds both of."""
    return (size > WINDOW and founder % 4 < 3 and seconds > 0.002 * size) or (
        seconds > 1 and founder % 8 == 1
    )


def _distinct(pool: list[Scored]) -> list[Scored]:
    """The best first, and one tour for each cost."""
    return sorted({f"{cost:.5e}": (cost, tour) for cost, tour in pool}.values(), key=lambda scored: scored[0])


def _child(elite: list[Scored], rng: np.random.Generator) -> Ints:
    """A stretch of one good tour, in its place, and the other customers in the order of another."""
    first = int(rng.integers(len(elite), size=2).min())
    second = (first + 1 + int(rng.integers(max(1, len(elite) - 1)))) % len(elite)
    one, other = elite[first][1], elite[second][1]
    shift = rng.integers(len(one))
    kept = np.roll(one, -shift)[: rng.integers(len(one) // 4, 3 * len(one) // 4)]
    rest = np.roll(other, -int(np.argmax(other == kept[-1])))
    return np.roll(np.append(kept, rest[~np.isin(rest, kept)]), shift)
