"""Connects an environment to the pictures, which load only when something is drawn."""

from typing import TYPE_CHECKING, Any

from vrpsd_gym.env.batch import Batch
from vrpsd_gym.episode import Recorder
from vrpsd_gym.errors import unknown

if TYPE_CHECKING:
    from vrpsd_gym.pictures.window import Window

RENDER_FPS = 4


class Renderer:
    """Records every row of a batch, and draws them in one render mode."""

    def __init__(self, batch: Batch, mode: str, modes: list[str]) -> None:
        if mode not in modes:
            raise unknown("render mode", mode, modes)
        self._batch, self._mode = batch, mode
        self._recorders = [Recorder(batch, row) for row in range(batch.size)]
        self._window: Window | None = None

    def note(self, restarted: Any = ()) -> None:
        """Record the last step. The rows in `restarted` have begun a new episode."""
        for row in restarted:
            self._recorders[row] = Recorder(self._batch, row)
        for recorder in self._recorders:
            recorder.note()
        if self._mode == "human":
            self.draw(0)

    def draw(self, row: int) -> Any:
        """A row as text or as an RGB array, or None once it is shown in the window."""
        episode = self._recorders[row].episode()
        if self._mode == "ansi":
            from vrpsd_gym.pictures.text import describe

            return describe(episode)
        from vrpsd_gym.pictures.episodes import frame
        from vrpsd_gym.pictures.window import Window

        if self._mode == "rgb_array":
            return frame(episode)
        self._window = self._window or Window(RENDER_FPS)
        self._window.show(frame(episode))
        return None

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}
