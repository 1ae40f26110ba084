"""A fleet's day as a map of its routes, beside a timeline for each vehicle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from vrpsd_gym.errors import VRPSDError
from vrpsd_gym.fleet.core import FleetCore
from vrpsd_gym.fleet.evaluation import play_episode
from vrpsd_gym.fleet.sources import FleetSource, make_fleet_instance
from vrpsd_gym.pictures.layout import positions
from vrpsd_gym.pictures.style import ALARM, FAINT, INK, colour, literal, new_figure, pixels, tidy

_WAITING = "#dddddd"
_ROW_INCHES = 3.4
_MARKS: dict[str, dict[str, Any]] = {
    "depot": {"marker": "s", "color": INK},
    "delivery": {"marker": "o", "color": INK, "markerfacecolor": "white"},
    "pickup": {"marker": "^", "color": INK, "markerfacecolor": "white"},
    "did not call": {"marker": "x", "color": FAINT},
}


def draw_episodes(
    instance: FleetSource, policies: Mapping[str, Any], seed: int = 0, episode: int = 0, **options: Any
) -> Figure:
    """A row for each named policy, all on the same scenario. `options` are the environment's."""
    if not policies:
        raise VRPSDError("There is nothing to draw. Name at least one policy.")
    instance = make_fleet_instance(instance, seed)
    return _figure(
        {name: play_episode(one, instance, seed, episode, **options) for name, one in policies.items()}
    )


def frame(core: FleetCore) -> NDArray[np.uint8]:
    """The episode so far, as RGB values. It shows nothing unrevealed."""
    return pixels(_figure({core.instance.name: core}))


def _figure(cores: Mapping[str, FleetCore]) -> Figure:
    figure = new_figure(11, _ROW_INCHES * len(cores) + 0.4)
    rows = figure.subplots(len(cores), 2, width_ratios=(1, 2), squeeze=False)
    ends = [time for core in cores.values() for time in (*core.finishes, *_limits(core).values())]
    for (left, right), (name, core) in zip(rows, cores.items(), strict=True):
        _draw_routes(left, core)
        _draw_timeline(right, core, 1.03 * max(ends) or 1)
        metrics = core.metrics()
        figures = f"cost {core.cost:.4g}, overtime {metrics['overtime']:.3g}"
        left.set_title(literal(name, 40), fontsize=10, fontweight="bold")
        right.set_title(f"{figures}, latest finish {metrics['latest finish']:.4g}", fontsize=9, pad=14)
    marks = [
        Line2D([], [], linestyle="", markersize=5, label=kind, **style) for kind, style in _MARKS.items()
    ]
    handles = [*marks, Patch(color=_WAITING, label="waiting")]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=8)
    return figure


def _limits(core: FleetCore) -> dict[str, float]:
    instance = core.instance
    limits = {"W": instance.cutoff or None, "OL": instance.overtime_limit, "SL": instance.safety_limit}
    return {name: limit for name, limit in limits.items() if limit is not None}


def _kinds(core: FleetCore) -> NDArray[np.str_]:
    pickups = core.instance.is_pickup
    kinds = np.where(pickups, "pickup", "delivery").astype("U12")
    kinds[pickups & (core.state.residual == 0) & (core.demands == 0)] = "did not call"
    kinds[0] = "depot"
    return kinds


def _draw_routes(axes: Axes, core: FleetCore) -> None:
    points, kinds = positions(core.instance.base), _kinds(core)
    segments = [points[[leg.origin, leg.target]] for leg in core.legs]
    axes.add_collection(LineCollection(segments, colors=[colour(leg.vehicle) for leg in core.legs], lw=1.2))
    for kind, style in _MARKS.items():
        size = 7 if kind == "depot" else 4.5 if len(points) < 150 else 2
        axes.plot(*points[kinds == kind].T, linestyle="", markersize=size, **style)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()


def _draw_timeline(axes: Axes, core: FleetCore, horizon: float) -> None:
    kinds, count = _kinds(core), len(core.finishes)
    axes.barh(range(count), core.finishes, 0.55, color=_WAITING)
    for number in range(count):
        drives = [(leg.departure, leg.arrival - leg.departure) for leg in core.legs if leg.vehicle == number]
        axes.broken_barh(drives, (number - 0.275, 0.55), color=colour(number), linewidth=0)
    for kind, style in _MARKS.items():
        stops = [leg for leg in core.legs if kinds[leg.target] == kind]
        times, vehicles = [leg.arrival for leg in stops], [leg.vehicle for leg in stops]
        axes.plot(times, vehicles, linestyle="", markersize=4.5 if count < 20 else 2, **style)
    for name, limit in _limits(core).items():
        shade = ALARM if name == "SL" else INK
        axes.axvline(limit, color=shade, linewidth=0.9, linestyle=":" if name == "W" else "--")
        axes.text(
            limit,
            1,
            name,
            color=shade,
            size=8,
            ha="center",
            va="bottom",
            transform=axes.get_xaxis_transform(),
        )
    axes.set(xlim=(0, horizon), ylim=(count - 0.5, -0.5), yticks=range(0, count, 1 + count // 20))
    axes.set_xlabel("time", fontsize=8)
    axes.set_ylabel("vehicle", fontsize=8)
    tidy(axes)
