"""The second file, of road distances."""

import csv
import io
import itertools

import numpy as np
import pytest

from vrpsd_gym import VRPSDError

STOPS = "id,name,demand\n11,Anvil,5\n10,Depot,\n12,Bell Inn,2\n13,Mill,1\n"
MATRIX = ",Depot,Anvil,Bell Inn,Mill\nDepot,0,1,2,3\nAnvil,4,0,5,6\nBell Inn,7,8,0,9\nMill,10,11,12.5,0\n"
ROADS = np.array([[0, 1, 2, 3], [4, 0, 5, 6], [7, 8, 0, 9], [10, 11, 12.5, 0]])
NAMES = ["Depot", "Anvil", "Bell Inn", "Mill"]
PAIRS = "from,to,km\n" + "".join(
    f"{NAMES[i]},{NAMES[j]},{ROADS[i, j]:g}\n" for i, j in itertools.permutations(range(4), 2)
)
LOWER = np.tril(ROADS) + np.tril(ROADS).T


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        MATRIX.upper(),
        MATRIX[1:],
        "From / to" + MATRIX,
        "Road distances, in km\n\n" + MATRIX + "\nMeasured in spring\n",
        MATRIX.replace(",0", ",-"),
        MATRIX.replace(",0", ",9999"),
        MATRIX.replace(",", ";").replace(".", ","),
        MATRIX.replace("Bell Inn", '"Bell Inn"').replace(",", " ").lstrip(),
        "".join(f",{line},\n" for line in MATRIX.splitlines()),
        "".join(",".join(reversed(line.split(","))) + "\n" for line in MATRIX.splitlines()),
        MATRIX.replace("\n", ",99\n").replace("Mill,99", "Mill,Far") + "Far,9,9,9,9,0\n",
        "0,4,5,6\n1,0,2,3\n8,7,0,9\n11,10,12.5,0\n",
        "0 4 5 6\n1 0 2 3\n8 7 0 9\n1.1e+01 10 12.5 0\n",
        PAIRS,
        PAIRS.partition("\n")[2],
        PAIRS.replace("from,to,km", "a,b,c"),
        PAIRS.replace("from,to,km", "Origin name,Destination name,Distance (km)")
        + "Mill,Mill,0\nMill,Depot,10\n",
        PAIRS.replace("\n", ",30\n").replace("km,30", "km,minutes"),
        "".join(",".join(reversed(line.split(","))) + "\n" for line in PAIRS.splitlines()),
    ],
)
def test_layouts(load, text):
    instance = load(STOPS, text, capacity=9)
    assert instance.labels == tuple(NAMES)
    assert instance.distances.tolist() == ROADS.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",Depot,Anvil,Bell Inn,Mill\nDepot,0\nAnvil,4,0\nBell Inn,7,8,0\nMill,10,11,12.5,0\n",
        ",Depot,Anvil,Bell Inn,Mill\nDepot,,4,7,10\nAnvil,,,8,11\nBell Inn,,,,12.5\nMill,,,,\n",
        ",Depot,Anvil,Bell Inn,Mill\nDepot,0,0,0,0\nAnvil,4,0,0,0\nBell Inn,7,8,0,0\nMill,10,11,12.5,0\n",
        "from,to,km\n11,10,4\n12,10,7\n12,11,8\n13,10,10\n13,11,11\n13,12,12.5\n",
    ],
)
def test_one_direction_serves_both(load, text):
    assert load(STOPS, text, capacity=9).distances.tolist() == LOWER.tolist()
    assert "as long in the other" in load.said


def test_any_order_and_dress_gives_the_matrix(load):
    for seed in range(300):
        stops, text, roads = random_files(seed)
        assert load(stops, text, capacity=9).distances.tolist() == roads.tolist(), text


def random_files(seed):
    """Small whole distances look like ids, which is the hard case."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 7))
    first = int(rng.integers(3))
    names = [f"Stop {k}, rear" if first == 2 else str(first + k) for k in range(nodes)]
    roads = rng.integers(1, 7, (nodes, nodes)) * rng.choice([1, 0.25]) * (1 - np.eye(nodes))
    separator = rng.choice([",", ";", "\t"])
    cell = [[f"{value:g}".replace(".", ".,"[seed % 2]) for value in row] for row in roads]
    down, across = rng.permutation(nodes), rng.permutation(nodes)
    layouts = {
        "both": [[rng.choice(["", "id"]), *(names[j] for j in across)]]
        + [[names[i], *(cell[i][j] for j in across)] for i in down],
        "above": [[names[j] for j in across]] + [[cell[i][j] for j in across] for i in across],
        "beside": [[names[i], *(cell[i][j] for j in down)] for i in down],
        "bare": cell,
        "pairs": [["from", "to", "km"]] + [[names[i], names[j], cell[i][j]] for i in down for j in across],
    }
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(layouts[rng.choice(list(layouts))])
    stops = "name,demand\n" + "".join(f'"{name}",{k}\n' for k, name in enumerate(names))
    return stops, text.getvalue(), roads


def test_roads_replace_the_files_distances_and_leave_its_coordinates(load):
    text = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n"
    instance = load(text, ",2,1\n1,6.5,0\n2,0,7.5\n", capacity=9, demand="fixed:value=1")
    assert instance.distances.tolist() == [[0, 6.5], [7.5, 0]]
    assert instance.coords.tolist() == [[0, 0], [3, 4]]


def test_a_zero_between_two_stops_is_told(load):
    load(STOPS, MATRIX.replace(",5,", ",0,"), capacity=9)
    assert "from 'Anvil' to 'Bell Inn'" in load.said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("Bell Inn,Mill", "Bel Inn,Mill"), "no column for 'Bell Inn'. Is 'Bel Inn' meant"),
        (MATRIX.replace("\nMill", "\nMil"), "no row for 'Mill'"),
        (MATRIX + "Mill,1,1,1,0\n", "line 6: 'Mill' has two rows"),
        (MATRIX.replace("0,5,6", "0,5,5,6"), "line 3: "),
        (MATRIX.replace("0,5,6", "0,6"), "line 3: The row has 3 of its 4"),
        (MATRIX[:-8], "line 5: .*cut off"),
        (MATRIX.replace(",5,", ",-5,"), "line 3: .*negative"),
        (MATRIX.replace(",5,", ",far,"), "line 3: .*'far'"),
        (MATRIX.replace(",5,6", ",500 m,6 km"), "line 3: .*one unit"),
        (MATRIX.replace(",5,", ",,").replace(",8,", ",,"), "between 'Anvil' and 'Bell Inn'"),
        (MATRIX.replace(",", ";").replace("12.5", "1.200"), "line 5: .*--decimal"),
        ("0,1,2\n1,0,3\n2,3,0\n", "4 rows of 4"),
        ("Depot,Anvil,Bell Inn,Mill\n4,0,5,6\n0,1,2,3\n7,8,0,9\n1,1,1,0\n", "line 2: .*out of step"),
        ("0,1,2,3,4\n1,0,3,4,5\n2,3,0,1,1\n3,1,1,0,1\n4,1,1,1,0\n", "4 rows of 4"),
        (PAIRS + "Mill,Depot,99\n", "line 14: .*99 here, and 10 above"),
        (PAIRS.replace("Depot,Mill", "Depot,Mil"), "line 4: 'Mil' is not among"),
        (PAIRS.replace("12.5", "12,5"), "line 13: The row has 4 cells"),
        (PAIRS[:-6], "line 13: .*cut off"),
        (STOPS, "."),
    ],
)
def test_faults_are_named_with_their_file(load, text, message):
    with pytest.raises(VRPSDError, match=f"roads: .*{message}"):
        load(STOPS, text, capacity=9)


def test_namesakes_need_ids(load):
    stops = "name,x,y,demand\nDepot,0,0,\nInn,1,1,1\nInn,2,2,1\n"
    with pytest.raises(VRPSDError, match="Several stops are named 'Inn'"):
        load(stops, ",Depot,Inn,Inn\nDepot,0,1,2\nInn,1,0,3\nInn,2,3,0\n", capacity=9)
