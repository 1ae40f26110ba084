"""`vrpsd bench` on one core and on two, and at ten times the instances."""

import json
import tempfile
from collections.abc import Iterator

from common import command, print_table


def bench(instances: int, jobs: int) -> tuple[float, float, list[float]]:
    """The seconds, the largest process's peak megabytes, and the gaps of a run from nothing."""
    arguments = (
        f"bench medium --policies apriori,rollout,nearest --instances {instances} --jobs {jobs} --json"
    )
    with tempfile.TemporaryDirectory() as folder:
        output, seconds, gigabytes = command([*arguments.split(), "--out", folder])
    return seconds, 1024 * gigabytes, [policy["gap"] for policy in json.loads(output)["policies"]]


def rows() -> Iterator[tuple[object, ...]]:
    """Each run, and whether its results are those of one job."""
    bench(1, 1)  # compiles the kernels
    gaps_of_one_job = {}
    for instances, jobs in ((6, 1), (60, 1), (60, 2)):
        seconds, megabytes, gaps = bench(instances, jobs)
        same = gaps_of_one_job.setdefault(instances, gaps) == gaps
        yield (
            instances,
            jobs,
            f"{seconds:.1f}",
            f"{megabytes:.0f}",
            "-" if jobs == 1 else "yes" if same else "NO",
        )


if __name__ == "__main__":
    print_table(("Instances", "Jobs", "Seconds", "Peak MB of a process", "Same results"), rows())
