"""The exact solvers: time and memory, each in a new process with the kernels cached.

`--large` adds the value at 24 customers, and the policy at 20 customers and a capacity of 58, which takes 5 GB.
"""

import csv
import sys
import warnings
from collections.abc import Iterator, Sequence

from common import DATA, isolated, print_table, timed

from vrpsd_baselines.exact import forecast, solve_exact
from vrpsd_gym import Notice, load_instance, make_instance
from vrpsd_gym.rules import Rules

REFERENCE = DATA.parent / "reference" / "prototype.csv"
CASES = [
    ("das:n=19,capacity=15", "snp", "value", "0.5 s"),
    ("das:n=19,capacity=15", "snp", "policy", ""),
    ("das:n=20,capacity=58", "snp", "value", "3 s, 2 GB"),
    ("das:n=8,capacity=14", "any", "value", "3 s, 1 GB"),
    ("das:n=8,capacity=14", "any", "policy", ""),
    ("das:n=8,capacity=14", "rnp", "value", ""),
    ("das:n=8,capacity=14", "np", "value", ""),
    ("das:n=8,capacity=14", "unsplit", "value", ""),
]
if (BENCHMARK_FILE := DATA / "cvrplib" / "P-n16-k8.vrp").exists():
    CASES.append((str(BENCHMARK_FILE), "snp", "policy", ""))
if "--large" in sys.argv[1:]:
    CASES += [
        ("das:n=24,capacity=15", "snp", "value", "fits in memory"),
        ("das:n=20,capacity=58", "snp", "policy", ""),
    ]


def measurements() -> Iterator[Sequence[object]]:
    for source, discipline, what, target in CASES:
        setup = f"""
            import warnings
            from vrpsd_baselines import make_policy, solve_exact
            from vrpsd_gym import make_instance
            warnings.simplefilter("ignore")
            solve_exact("das:n={14 if discipline == "snp" else 7},capacity=14", {discipline!r})  # loads the threads too
            instance = make_instance({source!r})
            """
        solve = "solve_exact(instance" if what == "value" else "make_policy('optimal', instance"
        cost, seconds, gigabytes = isolated(setup, f"{solve}, discipline={discipline!r}).expected_cost")
        instance = make_instance(source)
        size, one_core = forecast(instance, Rules(discipline), what == "policy")
        measured = f"{cost:.4f}", f"{seconds:.2f}", f"{gigabytes:.2f}"
        yield (
            discipline,
            instance.n,
            instance.capacity,
            what,
            *measured,
            f"{one_core:.1f} s, {size / 2**30:.2f} GB",
            target,
        )


def references() -> Iterator[Sequence[object]]:
    """The `snp` optima of benchmark files, beside those of an independent program."""
    for row in csv.DictReader(REFERENCE.read_text().splitlines()):
        if row["optimum_snp"]:
            instance = load_instance(
                DATA / row["file"], capacity=int(row["capacity"]) if row["capacity"] else None
            )
            solution, seconds = timed(lambda: solve_exact(instance, "snp"))  # noqa: B023
            yield (
                row["file"],
                instance.n,
                instance.capacity,
                f"{solution.expected_cost:.6f}",
                row["optimum_snp"],
                f"{seconds:.2f}",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    header = [
        "Discipline",
        "n",
        "Q",
        "Solved for",
        "Optimum",
        "Seconds",
        "Peak GB",
        "Forecast, one core",
        "Target",
    ]
    print_table(header, measurements())
    if REFERENCE.exists():
        print_table(["File", "n", "Q", "Optimum", "Reference", "Seconds"], references())
