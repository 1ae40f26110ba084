"""Connects a fleet's environment to its text and its pictures, which load only when something is drawn."""

from typing import TYPE_CHECKING, Any

from vrpsd_gym.env.rendering import RENDER_FPS
from vrpsd_gym.errors import unknown
from vrpsd_gym.fleet.core import FleetCore
from vrpsd_gym.text import printable

if TYPE_CHECKING:
    from vrpsd_gym.pictures.window import Window


def describe(core: FleetCore) -> str:
    """The episode so far: a line for each vehicle, with its stops and the end of its day."""
    base, (overtime, safety) = core.instance.base, core.instance.limits
    lines = [f"{'ended' if core.ended else f'turn of vehicle {core.state.acting}'}, cost {core.cost:.6g}"]
    for number, finish in enumerate(core.finishes):
        stops = [0, *(leg.target for leg in core.legs if leg.vehicle == number)]
        names = (printable(base.label(stop)) + "↑" * int(core.instance.is_pickup[stop]) for stop in stops)
        late = ", past the safety limit" if finish > safety else ", in overtime" if finish > overtime else ""
        lines.append(f"vehicle {number}: {' → '.join(names)} (time {finish:.4g}{late})")
    return "\n".join(lines)


class FleetRenderer:
    """Draws an episode in one render mode."""

    def __init__(self, mode: str | None, modes: list[str]) -> None:
        if mode is not None and mode not in modes:
            raise unknown("render mode", mode, modes)
        self._mode = mode
        self._window: Window | None = None

    def draw(self, core: FleetCore) -> Any:
        """Text or an RGB array, or None once it is shown in the window."""
        if self._mode == "ansi":
            return describe(core)
        from vrpsd_gym.fleet.pictures import frame

        if self._mode == "rgb_array":
            return frame(core)
        from vrpsd_gym.pictures.window import Window

        self._window = self._window or Window(RENDER_FPS)
        self._window.show(frame(core))
        return None

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window is not None:
            self._window.close()
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_mode": self._mode, "_window": None}
