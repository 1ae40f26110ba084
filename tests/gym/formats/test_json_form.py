"""The JSON form."""

import json
from pathlib import Path

import numpy as np
import pytest

from support import GEOMETRIES, small_instance
from vrpsd_gym import Demand, Instance, Notice, TooLargeError, VRPSDError, load_instance

SMALL = {"coords": [[0, 0], [3, 4]], "capacity": 5, "demands": [{"1": 0.5, "3": 0.5}]}
VERSION_1 = Path(__file__).with_name("version1.json")


def assert_identical(found, expected):
    assert found == expected
    assert (found.name, found.labels, found.demands) == (expected.name, expected.labels, expected.demands)
    assert np.array_equal(found.coords, expected.coords)


def test_a_saved_file_of_version_1_is_read_and_written_as_ever(tmp_path):
    expected = Instance(
        name="Löwenzahn 路",
        capacity=7,
        labels=["Depot", "Forge", 'The "Inn"'],
        coords=[[0, 0], [0.1, 4], [6, 1 / 3]],
        distances=[[0, 1.5, 2], [3, 0, 0.1 + 0.2], [5, 6, 0]],
        demands=[{1: 1 / 3, 3: 2 / 3}, Demand([0, 9], [0.875, 0.125], unbounded=True)],
    )
    assert_identical(load_instance(VERSION_1), expected)
    expected.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text("utf-8") == VERSION_1.read_text("utf-8")


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("seed", range(5))
def test_round_trips_are_exact(tmp_path, seed, geometry):
    instance = small_instance(seed, geometry=geometry, zeros=True, excess=True)
    instance = instance.replace(
        demands=[Demand.poisson(seed + 0.3), Demand.normal(9, 2), *instance.demands[2:]],
        labels=["", " a\u00a0b ", "e\u0301", "[{\\", "−1\ufeff"] if seed else None,
    )
    instance.save(tmp_path / "saved")
    assert_identical(load_instance(tmp_path / "saved"), instance)
    odd = instance.replace(name="two\nlines")
    assert_identical(Instance.from_dict(json.loads(json.dumps(odd.to_dict()))), odd)


def test_options_apply_to_it_too(load):
    instance = load(json.dumps(SMALL | {"demands": [2.5]}), unit=0.5, capacity=6)
    assert (instance.demands, instance.capacity, instance.name) == ((Demand.fixed(5),), 12, "input")


def test_a_foreign_key_is_ignored_with_a_notice():
    with pytest.warns(Notice, match="'comment'"):
        assert Instance.from_dict(SMALL | {"comment": "x"}) == Instance.from_dict(SMALL)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2, "novelty": 1}, "version 2.*Upgrade"),
        ({"vehicles": 2}, "fleet instance"),
        ({"distance": [[0, 1], [1, 0]]}, "Did you mean 'distances'"),
        ({"matrix": [[0, 1], [1, 0]]}, "'matrix'"),
        ({"capacity": None}, "capacity"),
        ({"capacity": True}, "capacity"),
        ({"demands": [{"1": 0.5}]}, "Customer 1: .*sum to 0.5"),
        ({"demands": [{"1.5": 1}]}, "Customer 1: .*unit"),
        ({"demands": [[1, 2]]}, "Customer 1: .*not a demand"),
        ({"demands": [1, 2]}, "shape"),
        ({"labels": ["one"]}, "2 names"),
        ({"unbounded": [2]}, "only 1"),
    ],
)
def test_faults_of_form(load, changes, message):
    with pytest.raises(VRPSDError, match=message):
        load(json.dumps(SMALL | changes))
    with pytest.raises(VRPSDError, match=message):
        Instance.from_dict(SMALL | changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"capacity": 5,\n}', "line [23]: .*comma"),
        ('// ours\n{"capacity": 5}', "line 1: .*comments"),
        ('{"capacity": 5, "capacity": 6}', "twice"),
        ("[1, 2]", "one object"),
    ],
)
def test_faults_of_text(load, text, message):
    with pytest.raises(VRPSDError, match=message):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        "[" * 200_000,
        '{"a":' * 200_000,
        f'{{"capacity": {"9" * 9000}}}',
        json.dumps(SMALL | {"demands": [1] * 5001}),
    ],
    ids=range(4),
)
def test_limits(load, text):
    with pytest.raises(TooLargeError):
        load(text)
