"""How an instance displays in a notebook."""

from matplotlib.figure import Figure

from vrpsd_gym.instance import Instance
from vrpsd_gym.pictures.maps import draw_instance
from vrpsd_gym.pictures.style import encoded, literal, new_figure


def instance_figure(instance: Instance) -> Figure:
    """The map, under a line that gives the sizes."""
    figure = new_figure(4.8, 4.4)
    axes = figure.add_subplot()
    draw_instance(axes, instance)
    sizes = (
        f"{instance.n:,} customers, capacity {instance.capacity:,}, {instance.fill_rate:.3g} loads expected"
    )
    axes.set_title(f"{literal(instance.name, 45)}\n{sizes}".strip(), fontsize=10)
    return figure


def instance_png(instance: Instance) -> bytes:
    """That as a PNG."""
    return encoded(instance_figure(instance), "png", dpi=100)
