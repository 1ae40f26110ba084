"""The window policy: the time to solve one tour, its defaults on large files, and its distance from the optimum.

`--full` measures the quality on four instances for each of Das's capacities, and on the reference files.
"""

import csv
import sys
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from common import DATA, isolated, print_table, timed

from vrpsd_baselines import make_policy, solve_exact
from vrpsd_baselines.experiments.base import estimate
from vrpsd_gym import Notice, evaluate, load_instance, make_instance

FULL = "--full" in sys.argv[1:]
REFERENCE = DATA.parent / "reference" / "prototype.csv"

Rows = Iterator[Sequence[object]]


def one_tour() -> Rows:
    """The table is solved and kept. The order of the tour does not change the work."""
    evaluate(make_policy("window", "das:n=5"), episodes=1)  # compiles
    sizes = [(100, 10, "under 1 s"), (100, 7, ""), (1000, 7, "ten times the row above")]
    for n, width, target in sizes:
        instance = make_instance(f"das:n={n},capacity=457")
        options = {"tour": instance.customers, "width": width}
        seconds = min(timed(lambda: make_policy("window", instance, **options))[1] for _ in range(3))  # noqa: B023
        yield n, 457, width, f"{seconds:.3f}", target


def defaults() -> Rows:
    """Planning with no options and playing 1,000 episodes, in a new process."""
    make_policy("window", "das:n=30", effort=0.1)  # compiles the search
    files = [DATA / "cvrplib" / f"{name}.vrp" for name in ("A-n32-k5", "F-n72-k4", "X-n1001-k43")]
    for source in ["das:n=100,capacity=457", *(file for file in files if file.exists())]:
        setup = """
            import warnings
            from vrpsd_baselines import make_policy
            from vrpsd_gym import evaluate
            warnings.simplefilter("ignore")
            """
        work = f"[(policy := make_policy('window', {str(source)!r})).width, evaluate(policy).exact]"
        (width, cost), seconds, gigabytes = isolated(setup, work)
        yield getattr(source, "stem", source), width, f"{cost:.2f}", f"{seconds:.1f}", f"{gigabytes:.2f}"


def gaps() -> Rows:
    """On Das's instances of 20 customers."""
    for capacity in (91, 71, 58) if FULL else (58,):
        found = []
        for seed in range(4 if FULL else 2):
            instance = make_instance(f"das:n=20,capacity={capacity}", capacity * 100 + seed)
            costs = [make_policy(name, instance).expected_cost for name in ("apriori", "window")]
            found.append(100 * (np.array(costs) / solve_exact(instance, "snp").expected_cost - 1))
        apriori, window = np.transpose(found)
        yield capacity, len(found), estimate(apriori), estimate(window), f"{window.max():.3f}"


def references() -> Rows:
    """Beside the reference values of a window of width 10."""
    with REFERENCE.open() as file:
        rows = list(csv.DictReader(file))
    changes = []
    for row in rows:
        policy = make_policy(
            "window", load_instance(DATA / row["file"], capacity=int(row["capacity"] or 0) or None)
        )
        changes.append(100 * (policy.expected_cost / float(row["window"]) - 1))
        yield (
            row["file"],
            policy.instance.capacity,
            row["window"],
            f"{policy.expected_cost:.4f}",
            f"{changes[-1]:+.3f}",
        )
    yield "mean", "", "", "", f"{np.mean(changes):+.3f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    print_table(("customers", "Q", "width", "seconds for one tour", "target"), one_tour())
    print_table(
        ("instance", "width", "expected cost", "seconds (target: 25)", "peak GB (target: 2)"), defaults()
    )
    print_table(
        ("Q", "instances", "apriori, % above optimal-snp", "window (target: 0.1)", "its worst"), gaps()
    )
    if FULL and REFERENCE.exists():
        print_table(
            ("file", "Q", "reference", "window", "change, % (target: a mean of at most 0)"), references()
        )
