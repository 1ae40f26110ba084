"""Work in other processes: pieces that prove slow enough to pay for starting them, and long calls into libraries."""

import multiprocessing
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import redirect_stdout
from typing import Any, TypeVar

from vrpsd_gym.checks import whole
from vrpsd_gym.progress import progress

T = TypeVar("T")
R = TypeVar("R")

_TRY_ALONE = 1.0  # seconds
_WORTH_WORKERS = 4.0
_SECONDS_A_TASK = 2.0


def checked_jobs(jobs: int) -> int:
    """A number of processes, where -1 means one for each core."""
    if jobs == -1:
        from joblib import cpu_count

        return cpu_count()
    return whole(jobs, "`jobs` (or -1 for all cores)", 1, 1024)


def map_pieces(work: Callable[[T], R], pieces: Sequence[T], jobs: int) -> Iterator[R]:
    """`map(work, pieces)`, in order, on up to `jobs` processes."""
    jobs, start = checked_jobs(jobs), time.monotonic()
    for done, piece in enumerate(pieces, 1):
        yield work(piece)
        elapsed, left = time.monotonic() - start, pieces[done:] if jobs > 1 else ()
        if elapsed > _TRY_ALONE and len(left) > 1 and elapsed / done * len(left) > _WORTH_WORKERS:
            from joblib import Parallel, delayed

            # joblib replaces a worker that has grown, as one does by compiling kernels. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning, "joblib")
            together = max(1, int(_SECONDS_A_TASK * done / elapsed))  # a task pickles `work` once
            yield from Parallel(jobs, return_as="generator", batch_size=together)(
                delayed(_aside)(work, piece) for piece in left
            )
            return


def interruptibly(description: str, work: Callable[..., R], *arguments: Any) -> R:
    """`work(*arguments)` in a process of its own, with progress, for a library that ignores Ctrl-C while it works."""
    if multiprocessing.parent_process() is not None:  # a worker is stopped by its parent
        return work(*arguments)
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        with progress(description) as advance:
            future = pool.submit(work, *arguments)
            while not wait([future], 0.2).done:
                advance(0)
        return future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _aside(work: Callable[[T], R], piece: T) -> R:
    """What a user's policy prints in a worker must not get into the results on standard output."""
    with redirect_stdout(sys.stderr):
        return work(piece)
