"""Simulated annealing over who visits whom and in which order, for any cost of one vehicle's route."""

import math
from collections.abc import Callable, Mapping, Sequence
from random import Random

from vrpsd_baselines.fleet.model import Route

Change = dict[int, Route]

_ROUNDING = 1e-9


class Annealer:
    """Moves join a stop to one of its neighbours, or take a stretch to either end of a route.

    Args:
        routes: The stops of each vehicle, by its number.
        cost: The cost of a vehicle with a route.
        neighbours: Each stop's nearest stops, of which those on no route are passed over.
        rng: The source of chance.
        screen: Whether a change is worth pricing, given the routes and the change.
    """

    def __init__(
        self,
        routes: Mapping[int, Route],
        cost: Callable[[int, Route], float],
        neighbours: Sequence[Sequence[int]],
        rng: Random,
        screen: Callable[[Change, Change], bool] = lambda routes, change: True,
    ) -> None:
        self.routes, self.cost, self.neighbours, self.rng, self.screen = (
            dict(routes),
            cost,
            neighbours,
            rng,
            screen,
        )
        self.numbers = list(routes)
        self.owner = {stop: number for number, route in routes.items() for stop in route}
        self.stops = list(self.owner)
        self.total, self.least, self.best = 0.0, 0.0, dict(routes)  # costs are counted from the start's

    def step(self, temperature: float = 0.0, focus: int | None = None) -> None:
        """Try one move, of a stop on the route `focus` if that has any."""
        change = self._move(
            self.rng.choice(self.routes[focus] or self.stops if focus is not None else self.stops)
        )
        if all(route == self.routes[number] for number, route in change.items()) or not self.screen(
            self.routes, change
        ):
            return
        before = sum(self.cost(number, self.routes[number]) for number in change)
        added = sum(self.cost(number, route) for number, route in change.items()) - before
        if added < -temperature * math.log(1 - self.rng.random()) - _ROUNDING * before:
            self.routes.update(change)
            self.owner.update((stop, number) for number, route in change.items() for stop in route)
            self.total += added
            if self.total < self.least:
                self.least, self.best = self.total, dict(self.routes)

    def _move(self, stop: int) -> Change:
        random, home = self.rng.random, self.owner[stop]
        route, kind = self.routes[home], random()
        i, near = route.index(stop), [other for other in self.neighbours[stop] if other in self.owner]
        if kind < 0.2 or not near:
            return self._to_an_end(home, i)
        other = near[int(random() ** 2 * len(near))]
        away = self.owner[other]
        target, j = self.routes[away], self.routes[away].index(other)
        if kind < 0.35 and home == away:
            low, high = (min(i, j) + 1, max(i, j) + 1) if random() < 0.5 else (min(i, j), max(i, j))
            return {home: route[:low] + route[low:high][::-1] + route[high:]}
        if kind < 0.35:
            return {home: route[:i] + target[j + 1 :], away: target[: j + 1] + route[i:]}
        size = 1 + int(random() ** 3 * 4)
        start = i if random() < 0.5 else max(0, i + 1 - size)
        piece, rest = route[start : start + size], route[:start] + route[start + size :]
        if other in piece:
            return {home: rest[:start] + piece[::-1] + rest[start:]}
        target = rest if home == away else target
        behind, displaced = random() < 0.5, 0 if kind < 0.7 or home == away else 1 + int(random() ** 2 * 3)
        piece, j = piece if (piece[0] == stop) == behind else piece[::-1], target.index(other)
        low, high = (j + 1, j + 1 + displaced) if behind else (max(0, j - displaced), j)
        swapped = target[low:high] if random() < 0.5 else target[low:high][::-1]
        return {home: rest[:start] + swapped + rest[start:]} | {away: target[:low] + piece + target[high:]}

    def _to_an_end(self, home: int, place: int) -> Change:
        """Cut a route at a place, and put either part, perhaps reversed, at an end of some route."""
        random, route = self.rng.random, self.routes[home]
        piece, rest = (
            (route[place:], route[:place]) if random() < 0.6 else (route[: place + 1], route[place + 1 :])
        )
        piece, away = (
            piece if random() < 0.5 else piece[::-1],
            home if random() < 0.5 else self.rng.choice(self.numbers),
        )
        target = rest if away == home else self.routes[away]
        return {home: rest} | {away: piece + target if random() < 0.5 else target + piece}
