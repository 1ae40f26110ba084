"""`vrpsd bench` on one core and on two, and at ten times the instances."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from common import print_table


def bench(instances: int, jobs: int) -> tuple[float, float, list[float]]:
    """The seconds, the largest process's peak megabytes, and the gaps of a run from nothing."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        arguments = (
            f"bench medium --policies apriori,rollout,nearest --instances {instances} --jobs {jobs} --json"
        )
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "vrpsd_gym", *arguments.split(), "--out", folder], stdout=output
        )
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - start
        output.seek(0)
        return seconds, usage.ru_maxrss / 1024, [policy["gap"] for policy in json.load(output)["policies"]]


def rows() -> Iterator[tuple[object, ...]]:
    """Each run, and whether its results are those of one job."""
    bench(1, 1)  # compiles the kernels
    gaps_of_one_job = {}
    for instances, jobs in ((8, 1), (80, 1), (80, 2)):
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
