"""The experiment on load-dependent cost, at its smallest."""

import json

import pytest

from vrpsd_baselines.experiments import Settings, experiments, load_cost
from vrpsd_gym.pictures.style import encoded


def test_every_gap_is_between_zero_and_its_guarantee(monkeypatch):
    monkeypatch.setattr(load_cost, "_QUICK_GAMMAS", (0.0, 1.0))
    result = experiments()["load-cost"].run(Settings(quick=True, instances=1, episodes=10))
    records = json.loads(json.dumps(result.records, allow_nan=False))
    assert {"window", "apriori", "zhao-xiao"} < {record["policy"] for record in records}
    for record in records:
        assert -1e-9 <= record["gap"] <= (record["guarantee"] or 100) - 1 + 1e-9, record
        if record["guarantee"] == 1:
            assert record["gap"] == pytest.approx(0, abs=1e-9)
    assert [table.rows[-1][1:] for table in result.tables] == [["1.000", "3.456"], ["1.000", "2.500"]] * 2
    assert b"proven for zhao-xiao" in encoded(result.draw(), "svg")
