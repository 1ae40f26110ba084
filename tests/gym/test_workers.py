"""Pieces of work in other processes."""

import os
import time
import warnings

import numpy as np
import pytest

from vrpsd_gym import workers


def test_a_worker_that_grows_is_replaced_without_a_warning_or_a_lost_piece(monkeypatch):
    pytest.importorskip("psutil")  # joblib measures its workers with it
    monkeypatch.setattr(workers, "_TRY_ALONE", 0)
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(workers, "_SECONDS_A_TASK", 0)
    parent = os.getpid()

    def work(piece):
        if os.getpid() != parent:
            vars(workers).setdefault("ballast", []).append(np.ones(42_000_000))
            time.sleep(1.1)  # joblib looks once a second
        return piece, os.getpid()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pieces, processes = zip(*workers.map_pieces(work, range(7), 2), strict=True)
    assert pieces == tuple(range(7))
    assert len(set(processes) - {parent}) > 2
    assert not [warning for warning in caught if "worker" in str(warning.message)]
