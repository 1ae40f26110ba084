"""The arguments and options that several subcommands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from vrpsd_gym.errors import VRPSDError

_FILE, _RULES = "Reading the file", "Rules"

InstanceArgument = Annotated[
    str | None,
    Argument(
        metavar="[INSTANCE]",
        help="A file, or a generator's name such as das:n=20,capacity=58. By default, the built-in instance.",
        show_default=False,
    ),
]

DemandOption = Annotated[
    str | None,
    Option(
        help="How to read fixed demands: poisson (the default) or fixed. Also gives demands to a file that has none.",
        rich_help_panel=_FILE,
    ),
]
CapacityOption = Annotated[
    float | None, Option(help="The vehicle's capacity, in place of the file's.", rich_help_panel=_FILE)
]
RoundingOption = Annotated[
    str | None,
    Option(help="Of distances: none or nearest. By default, the file's own.", rich_help_panel=_FILE),
]
UnitOption = Annotated[
    float | None, Option(help="Divide the demands and the capacity by this.", rich_help_panel=_FILE)
]
DistancesOption = Annotated[
    Path | None, Option(help="A second file, with the road distances.", rich_help_panel=_FILE)
]
EncodingOption = Annotated[
    str | None, Option(help="The file's encoding, if it is not recognised.", rich_help_panel=_FILE)
]

DisciplineOption = Annotated[
    str | None,
    Option(help="What may be delivered: any (the default), rnp, np, snp or unsplit.", rich_help_panel=_RULES),
]
CostOption = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="Driving a distance d with the load q costs (A + B*q)*d. By default 1,0.",
        rich_help_panel=_RULES,
    ),
]
RevealOption = Annotated[
    str | None,
    Option(help="When demands become known: arrival (the default) or start.", rich_help_panel=_RULES),
]

SeedOption = Annotated[
    int, Option(help="Picks the scenarios, and the instance of a generator without a seed.")
]
JobsOption = Annotated[int, Option(help="The number of processes, or -1 for all cores.")]
JsonOption = Annotated[bool, Option("--json", help="Print only JSON.")]
PoliciesOption = Annotated[
    list[str] | None,
    Option(
        "--policies",
        metavar="A,B",
        help="Names from `vrpsd policies`, with any options (window:width=8); your own as module:name; "
        "or a trained agent's path.",
    ),
]
TrustOption = Annotated[
    bool, Option("--trust-pickle", help="Load a Stable-Baselines3 zip, which can run any code.")
]


def file_options(
    demand: str | None,
    capacity: float | None,
    rounding: str | None,
    unit: float | None,
    distances: Path | None,
    encoding: str | None,
) -> dict[str, Any]:
    """Those options of `load_instance` that were given."""
    return _given(
        demand=demand, capacity=capacity, rounding=rounding, unit=unit, distances=distances, encoding=encoding
    )


def rule_options(discipline: str | None, cost: str | None, reveal: str | None) -> dict[str, Any]:
    """Those rules that were given, as the environment takes them."""
    return _given(discipline=discipline, cost=None if cost is None else _pair(cost), reveal=reveal)


def print_json(form: Any) -> None:
    """Print strict JSON on standard output."""
    print(json.dumps(form, indent=2, allow_nan=False))


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _pair(cost: str) -> tuple[float, float]:
    try:
        a, b = map(float, cost.strip("() ").split(","))
    except ValueError:
        raise VRPSDError(f"--cost takes two numbers, as in --cost 1,0.25, not {cost!r}.") from None
    return a, b
