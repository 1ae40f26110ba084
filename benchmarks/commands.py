"""`vrpsd compare` from end to end: its time and peak memory. With `--large`, on the two hardest public files too."""

import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator

from common import DATA, command, print_table

CASES = [
    ([], "the built-in instance"),
    ([f"{DATA}/cvrplib/P-n16-k8.vrp", "--discipline", "snp"], "P-n16-k8, `snp`"),
]
LARGE = [([f"{DATA}/cvrplib/{name}.vrp"], name) for name in ("F-n72-k4", "X-n1001-k43")]


def row(arguments: list[str], name: str, **settings: str) -> tuple[object, ...]:
    """One default comparison."""
    output, seconds, gigabytes = command(["compare", *arguments, "--json"], os.environ | settings)
    form = json.loads(output)
    best = form["policies"][0]
    certified = f"`{best['name']}`, {math.ceil(1000 * best['at_most'] - 1e-6) / 10}%"
    return name, len(form["policies"]), form["episodes"], certified, f"{seconds:.0f}", f"{gigabytes:.1f}"


def rows() -> Iterator[tuple[object, ...]]:
    """The first row compiles its kernels into an empty folder."""
    with tempfile.TemporaryDirectory() as cache:
        yield row([], "the built-in instance, first run", NUMBA_CACHE_DIR=cache)
    for arguments, name in (CASES if DATA.is_dir() else CASES[:1]) + LARGE * ("--large" in sys.argv):
        yield row(arguments, name)


if __name__ == "__main__":
    print_table(
        (
            "`vrpsd compare` on",
            "Policies",
            "Episodes",
            "The best, and at most above optimal",
            "Seconds",
            "Peak GB",
        ),
        rows(),
    )
