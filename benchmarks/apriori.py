"""The speed of `apriori` and `hindsight`. With `--quality`, their costs instead, which takes about three minutes."""

import argparse
import csv
import warnings
from collections.abc import Iterator
from statistics import fmean

from common import DATA, isolated, print_table, timed

from vrpsd_baselines import make_policy
from vrpsd_baselines.experiments.benchmark_files import VRP_REP_CAPACITIES
from vrpsd_gym import Instance, Notice, Rules, evaluate, load_instance, make_instance

Rows = Iterator[tuple[object, ...]]

REFERENCE = DATA.parent / "reference"


def cost(name: str, instance: Instance, **options: object) -> float:
    return make_policy(name, instance, **options).expected_cost


def planning_times() -> Rows:
    """Each in a process of its own, with its kernels loaded."""
    cases = [
        ("7 customers", "make_instance('das:n=7')", "milliseconds"),
        ("20 customers", "make_instance('das:n=20')", ""),
        ("60 customers", "make_instance('das:n=60,fill=2.75,depot=corner')", "about 3 s"),
        ("100 customers", "make_instance('das:n=100,fill=2.75,depot=corner')", ""),
    ]
    files = {
        "vrp-rep/A-n60-k9.xml": "about 3 s",
        "cvrplib/F-n72-k4.vrp": "25 s",
        "cvrplib/X-n1001-k43.vrp": "25 s",
    }
    for file, target in files.items() if DATA.is_dir() else ():
        cases.append(((DATA / file).stem, f"load_instance({str(DATA / file)!r})", target))
    for label, source, target in cases:
        setup = f"""
            import warnings
            import pyvrp
            from vrpsd_baselines import make_policy
            from vrpsd_gym import Notice, Rules, load_instance, make_instance
            warnings.simplefilter("ignore", Notice)
            for warm_up in ("das:n=7,seed=1", "das:n=10,seed=1"):
                make_policy("apriori", warm_up)
            instance = {source}
            forecast = make_policy("apriori").seconds(instance, Rules(), 0)
            """
        (value, forecast), seconds, gigabytes = isolated(
            setup, "make_policy('apriori', instance).expected_cost, forecast"
        )
        yield label, f"{value:.6g}", f"{seconds:.3g}", f"{forecast:.3g}", f"{gigabytes:.2f}", target


def hindsight_times() -> Rows:
    planner = make_policy("hindsight")
    for n, episodes in ((7, 1000), (15, 100), (20, 20), (60, 10)):
        instance = make_instance(f"das:n={n},fill=2.75")
        evaluate(planner, instance, 1, seed=1)
        _, seconds = timed(lambda: evaluate(planner, instance, episodes))  # noqa: B023
        yield (
            n,
            f"{1000 * seconds / episodes:.3g}",
            f"{1000 * planner.seconds(instance, Rules(), episodes) / episodes:.3g}",
        )


def against_references() -> Rows:
    with (REFERENCE / "christiansen-lysgaard.csv").open() as file:
        published = [
            (
                f"vrp-rep/{row['instance']}.xml",
                VRP_REP_CAPACITIES.get(row["instance"]),
                float(row["bks_classical"]),
            )
            for row in csv.DictReader(file)
        ]
    with (REFERENCE / "prototype.csv").open() as file:
        targets = [
            (row["file"], int(row["capacity"] or 0) or None, float(row["apriori"]))
            for row in csv.DictReader(file)
        ]
    for label, cases in (("published routes", published), ("reference tours", targets)):
        gaps, below_das = [], []
        for path, capacity, reference in cases:
            instance = load_instance(DATA / path, capacity=capacity)
            found = cost("apriori", instance)
            gaps.append(found / reference - 1)
            below_das.append(found / cost("restocking", instance) - 1)
        yield (
            label,
            len(cases),
            *(f"{gap:+.3%}" for gap in (fmean(gaps), min(gaps), max(gaps), fmean(below_das))),
        )


def by_effort() -> Rows:
    """On generated instances with 60 customers, against the best of all the runs."""
    names = ["das:n=60,fill=2.75,depot=corner", "clustered:n=60,fill=8,depot=corner"]
    instances, efforts = [make_instance(name, seed=1) for name in names], (0.01, 0.1, 1, 3)
    for rules in ({}, {"cost": (1, 0.02), "discipline": "unsplit"}):
        costs = [
            [cost("apriori", instance, effort=effort, **rules) for effort in efforts]
            for instance in instances
        ]
        costs = [
            [cost("restocking", instance, **rules), *row]
            for instance, row in zip(instances, costs, strict=True)
        ]
        gaps = [fmean(row[k] / min(row) - 1 for row in costs) for k in range(len(efforts) + 1)]
        yield Rules(**rules), *(f"{gap:.2%}" for gap in gaps)


def hindsight_by_effort() -> Rows:
    for name in ("das:n=60,fill=2.75,depot=corner", "das:n=60,fill=8,depot=corner"):
        instance = make_instance(name, seed=1)
        usual, long = (
            evaluate(make_policy("hindsight", effort=effort), instance, 6).mean for effort in (1, 5)
        )
        yield name, f"{usual / long - 1:+.2%}"


def main() -> None:
    warnings.simplefilter("ignore", Notice)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quality", action="store_true", help="measure costs instead of times")
    if not parser.parse_args().quality:
        print_table(
            ["`apriori` on", "Expected cost", "Seconds", "Forecast", "Peak GB", "Target"], planning_times()
        )
        print_table(["`hindsight`: customers", "ms a scenario", "Forecast"], hindsight_times())
        return
    if DATA.is_dir():
        print_table(
            ["`apriori` against", "Files", "Mean", "Best", "Worst", "Against `restocking`"],
            against_references(),
        )
    print_table(["Above the best run", "`restocking`", "Effort 0.01", "0.1", "1", "3"], by_effort())
    print_table(["`hindsight` on", "Above five times the effort"], hindsight_by_effort())


if __name__ == "__main__":
    main()
