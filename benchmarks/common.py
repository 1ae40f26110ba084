"""What the benchmarks share: timing, peak memory, and Markdown tables."""

import json
import os
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

# The public benchmark files, which the project does not ship. `VRPSD_DATA` names their folder.
DATA = Path(os.environ.get("VRPSD_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work`, and the seconds that it took."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def best_rates(jobs: Mapping[str, Callable[[], int]], rounds: int = 7) -> dict[str, float]:
    """Each job's best count for a second of processor time. The jobs take turns, so that noise hits all alike."""
    rates = dict.fromkeys(jobs, 0.0)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.process_time()
            rates[name] = max(rates[name], job() / (time.process_time() - start))
    return rates


def isolated(setup: str, expression: str) -> tuple[Any, float, float]:
    """In a new process, run `setup` and time `expression`. Returns its value, seconds and peak gigabytes."""
    script = textwrap.dedent(setup) + textwrap.dedent(f"""
        import json, pathlib, time
        start = time.perf_counter()
        value = {expression}
        seconds = time.perf_counter() - start
        peak = pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]  # getrusage inherits
        print(json.dumps([value, seconds, int(peak) / 2**20]))
        """)
    output = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, check=True)
    value, seconds, gigabytes = json.loads(output.stdout.splitlines()[-1])
    return value, seconds, gigabytes


def command(
    arguments: Sequence[str], environment: Mapping[str, str] | None = None
) -> tuple[str, float, float]:
    """Run `vrpsd`. Returns what it printed, its seconds, and the peak gigabytes of its largest process."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "vrpsd_gym", *arguments], stdout=subprocess.PIPE, env=environment, text=True
    ) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return output, time.perf_counter() - start, usage.ru_maxrss / 2**20


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
