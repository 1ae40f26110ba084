"""TSPLIB and CVRPLIB, against the specification's own definitions."""

import math

import numpy as np
import pytest

from vrpsd_gym import Demand, TooLargeError, VRPSDError

HEAD = "NAME : tiny\nTYPE : CVRP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 9\n"
COORDS = "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1 2.5\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 5\n3 2\n"
DEPOT = "DEPOT_SECTION\n1\n-1\n"
TINY = HEAD + COORDS + DEMANDS + DEPOT + "EOF\n"
SUPPLIED = {"capacity": 9, "demand": "fixed:value=1"}


def nint(x):
    return int(x + 0.5)


def att(p, q):
    exact = math.sqrt(math.dist(p, q) ** 2 / 10)
    return nint(exact) + (nint(exact) < exact)


def geo(p, q):
    (lat1, lon1), (lat2, lon2) = (
        [3.141592 * (int(x) + 5 * (x - int(x)) / 3) / 180 for x in r] for r in (p, q)
    )
    q1, q2, q3 = math.cos(lon1 - lon2), math.cos(lat1 - lat2), math.cos(lat1 + lat2)
    return int(6378.388 * math.acos(0.5 * ((1 + q1) * q2 - (1 - q1) * q3)) + 1)


def xray(p, q, speeds):
    turn, *others = np.abs(p - q)
    return nint(100 * max(np.array([min(turn, abs(turn - 360)), *others]) / speeds))


FORMULAS = {
    **dict.fromkeys(["EUC_2D", "EUC_3D"], lambda p, q: nint(math.dist(p, q))),
    **dict.fromkeys(["MAN_2D", "MAN_3D"], lambda p, q: nint(sum(abs(p - q)))),
    **dict.fromkeys(["MAX_2D", "MAX_3D"], lambda p, q: max(map(nint, abs(p - q)))),
    "CEIL_2D": lambda p, q: math.ceil(math.dist(p, q)),
    "ATT": att,
    "GEO": geo,
    "XRAY1": lambda p, q: xray(p, q, (1, 1, 1)),
    "XRAY2": lambda p, q: xray(p, q, (1.25, 1.5, 1.15)),
}


@pytest.mark.parametrize("kind", FORMULAS)
def test_distance_types(load, kind):
    points = np.random.default_rng(1).uniform(-89, 89, (12, 3 if "3D" in kind or "XRAY" in kind else 2))
    points[:, 0] *= 2 if "XRAY" in kind else 1
    rows = "".join(f"{k} {' '.join(map(str, point))}\n" for k, point in enumerate(points, 1))
    instance = load(f"DIMENSION: 12\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n{rows}EOF", **SUPPLIED)
    expected = [[FORMULAS[kind](p, q) if (p != q).any() else 0 for q in points] for p in points]
    assert instance.distances.tolist() == expected


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "999 1 2 3 1 999 4 5 2 4 999 6 3 5 6 999"),
        ("FULL_MATRIX", "inf 1 2 3 1 inf 4 5 2 4 inf 6 3 5 6 inf"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
@pytest.mark.parametrize("gap", [" ", "\n"])
def test_matrix_layouts(load, layout, numbers, gap):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n"
    instance = load(head + numbers.replace(" ", gap) + "\nEOF\n", **SUPPLIED)
    assert instance.distances.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_an_asymmetric_matrix_follows_a_depot_that_is_last(load):
    text = HEAD.replace("EUC_2D", "EXPLICIT") + "EDGE_WEIGHT_SECTION\n0 1 2\n3 0 4\n5 6 0\n"
    instance = load(text + "DEMAND_SECTION\n1 5\n2 2\n3 0\nDEPOT_SECTION\n3\n-1\n", demand="fixed")
    assert instance.distances.tolist() == [[0, 5, 6], [2, 0, 1], [4, 3, 0]]
    assert (instance.labels, [d.high for d in instance.demands]) == (("3", "1", "2"), [5, 2])


@pytest.mark.parametrize(
    "text",
    [
        TINY,
        TINY.lower(),
        TINY.replace(" : ", ":"),
        TINY.replace(" : ", " "),
        TINY.replace(" ", "\t"),
        TINY.replace("_SECTION", "_SECTION :"),
        TINY.replace("\n", " \n\n"),
        TINY.replace("2.5", "2,5"),
        TINY.replace("2 3 4\n", "2 3\n4 "),
        TINY.replace("1 0 0\n2 3 4\n", "2 3 4\n1 0 0\n"),
        TINY.replace("CAPACITY : 9", "CAPACITY :\n9").replace("DIMENSION : 3", "DIMENSION :\n 3"),
        TINY.replace("SECTION\n1 0\n", "SECTION\n"),
        TINY.replace("\n1", "\n0").replace("\n2", "\n1").replace("\n3", "\n2"),
        TINY.replace(DEPOT, ""),
        TINY.removesuffix("\nEOF\n"),
        "Our spring round\n\n" + TINY,
        DEPOT + DEMANDS + COORDS + HEAD,
    ],
)
def test_untidy_files_give_the_same_instance(load, text):
    instance = load(text)
    assert instance.distances.tolist() == [[0, 5, 3], [5, 0, 3], [3, 3, 0]]
    assert (instance.demands, instance.capacity) == ((Demand.poisson(5), Demand.poisson(2)), 9)


def test_the_depot_option_picks_a_node(load):
    instance = load(HEAD + COORDS + "EOF\n", depot=2, **SUPPLIED)
    assert (instance.labels, instance.coords[0].tolist()) == (("2", "1", "3"), [3, 4])


def test_what_is_assumed_and_ignored_is_said_once(load):
    load(
        "VEHICLES : 2\nDISTANCE : 90\n" + TINY.replace("EOF", "TIME_WINDOW_SECTION\n1 0 9\n2 0 9\n3 0 9\nEOF")
    )
    [notice] = load.notices
    for phrase in ("Poisson", "rounded to the nearest", "fleet size", "route's length", "time windows"):
        assert notice.count(phrase) == 1
    load(TINY, demand="fixed", rounding="none")
    assert not load.notices


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EUC_2D", "EUC2D", "line 4: .*Did you mean 'EUC_2D'"),
        ("DIMENSION : 3", "DIMENSION : 4", "line 6: DIMENSION is 4, but"),
        ("DIMENSION : 3", "DIMENSION : 2", "line 6: DIMENSION is 2, but"),
        ("2 3 4", "2 3", "line 8: "),
        ("2 3 4", "2 3 nan", "line 8: .*finite"),
        ("2 3 4", "2 3 1,200", "line 8: .*ambiguous"),
        ("2 3 4", "1 3 4", "line 8: Node 1 is listed twice"),
        ("2 5", "2 -5", "line 12: .*negative"),
        ("2 5", "7 5", "line 12: Node 7"),
        ("1\n-1", "1\n2\n-1", "line 16: .*one depot"),
        ("1\n-1", "8\n-1", "line 15: The depot is node 8"),
        ("CAPACITY : 9\n", "", "no capacity.*--capacity"),
        ("CAPACITY : 9", "CAPACITY : 9.5", "--unit 0.1"),
        ("CAPACITY : 9", "CAPACITY : 9\nCAPACITY : 8", "line 6: .*twice"),
        (DEMANDS, "", "no demands.*--demand"),
    ],
)
def test_faults_are_named(load, old, new, message):
    with pytest.raises(VRPSDError, match=message):
        load(TINY.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"), [("DIMENSION : 3", "DIMENSION : 2000000000"), ("Y : 9", "Y : 1e7"), ("2 5", "2 1e18")]
)
def test_limits(load, old, new):
    with pytest.raises(TooLargeError, match="limit"):
        load(TINY.replace(old, new))
