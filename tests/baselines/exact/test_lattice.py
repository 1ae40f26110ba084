"""Reusing rows, cutting the states into blocks and sharing them among threads never changes a result."""

import pytest

from support import DISCIPLINES, small_instance
from vrpsd_baselines import make_policy, solve_exact
from vrpsd_baselines.exact import lattice


@pytest.mark.parametrize("reveal", ["arrival", "start"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_small_blocks_on_threads_agree_with_one_block_that_keeps_everything(discipline, reveal, monkeypatch):
    instance = small_instance(3, 6, 3, "asymmetric", zeros=True)
    monkeypatch.setattr(lattice, "_BLOCK_SECONDS", 1.0)
    expected = make_policy("optimal", instance, discipline=discipline, reveal=reveal).expected_cost
    monkeypatch.setattr(lattice, "_BLOCK_SECONDS", 0)
    monkeypatch.setattr(lattice, "_FEW_BLOCKS", 8)
    monkeypatch.setattr(lattice, "_WORTH_THREADS", 0)
    costs = []
    for threads in ("1", "3"):
        monkeypatch.setenv("VRPSD_THREADS", threads)
        costs.append(solve_exact(instance, discipline, reveal=reveal).expected_cost)
    assert costs[0] == costs[1] == pytest.approx(expected, rel=1e-13)


def test_the_value_alone_needs_about_one_row_a_state():
    assert lattice.Lattice([2] * 24, [1] * 24, 2e-6, keep=False).rows < 1.05 * 2**24
    assert lattice.Lattice([2] * 24, [1] * 24, 2e-6, keep=True).rows == 24 * 2**23
