"""`vrpsd show`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from vrpsd_gym.checks import whole
from vrpsd_gym.cli import options
from vrpsd_gym.cli.entrants import entrants
from vrpsd_gym.errors import VRPSDError
from vrpsd_gym.progress import track
from vrpsd_gym.text import printable

_MOST_POLICIES = 12


@options.with_shared_options
def show(
    instance: options.InstanceArgument = None,
    *,
    policies: options.PoliciesOption = None,
    out: Annotated[
        Path, Option("--out", "-o", help="A .png, .svg or .pdf file, or an animated .gif.")
    ] = Path("episode.png"),
    seed: options.SeedOption = 0,
    episode: Annotated[int, Option(help="Which of the seed's scenarios, from 0.")] = 0,
    actions: options.ActionsOption = None,
    trust_pickle: options.TrustOption = False,
    rules: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Draw one episode of a policy, or of several side by side on the same scenario."""
    from vrpsd_baselines.comparison.arena import FleetArena, VehicleArena, arena_for
    from vrpsd_baselines.comparison.lineup import line_up, named
    from vrpsd_gym.pictures.style import STILL_FORMATS, picture_format, save_figure

    animated = picture_format(out, (*STILL_FORMATS, ".gif")) == "gif"
    episode = whole(episode, "--episode", limit=2**62)
    options.check_outputs([out], [instance, reading.get("distances")])
    arena = arena_for(instance, seed, rules | ({"actions": actions} if actions else {}), reading)
    asked = named(entrants(policies, trust_pickle) or ("tabutwin" if arena.rules is None else "window"))
    whole(len(asked), "The number of policies in one picture", limit=_MOST_POLICIES)
    shown = line_up(arena, asked, False, 1).policies.items()
    if isinstance(arena, FleetArena):
        from vrpsd_gym.fleet.pictures import draw_episodes

        if animated:
            raise VRPSDError(
                "A fleet is drawn with a timeline, and not animated. End the name with .png or .svg."
            )
        planned = {name: arena.planned(policy) for name, policy in track(shown, "Planning")}
        save_figure(draw_episodes(arena.instance, planned, seed, episode), out)
    elif isinstance(arena, VehicleArena):
        _show_episodes(
            {name: arena.episode(policy, episode) for name, policy in track(shown, "Playing")}, out, animated
        )
    print(f"Wrote {out}")


def _show_episodes(episodes: dict[str, Any], out: Path, animated: bool) -> None:
    from vrpsd_gym.pictures.episodes import episodes_figure, save_animation
    from vrpsd_gym.pictures.style import save_figure
    from vrpsd_gym.pictures.text import trip_lines

    for name, episode in episodes.items():
        print(f"{printable(name)}: cost {episode.cost:.6g}", *trip_lines(episode), sep="\n  ")
    if animated:
        save_animation(episodes, out)
    else:
        save_figure(episodes_figure(episodes), out)
