"""A window on the screen that shows frames, for `render_mode="human"`."""

from typing import Any

from vrpsd_gym.errors import notify


class Window:
    """Opens at the first frame, through Matplotlib's backend for this desktop or notebook."""

    def __init__(self, frames_a_second: float) -> None:
        self._pause = 1 / frames_a_second
        self._image: Any = None

    def show(self, frame: Any) -> None:
        """Show (height, width, 3) RGB values for one frame's time."""
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100))
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            if figure.canvas.required_interactive_framework:
                figure.show()
            elif "inline" not in pyplot.get_backend():
                notify('There is no screen to draw on. Use render_mode="rgb_array" or "ansi".')
        self._image.set_data(frame)
        figure = self._image.figure
        if figure.canvas.required_interactive_framework and pyplot.fignum_exists(figure.number):
            figure.canvas.draw_idle()
            figure.canvas.start_event_loop(self._pause)

    def close(self) -> None:
        """Close the window."""
        from matplotlib import pyplot

        if self._image is not None:
            pyplot.close(self._image.figure)
            self._image = None
