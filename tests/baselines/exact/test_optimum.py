"""The optimum against independent answers: a search of the environment, reference values, and Das's formulas."""

import json

import numpy as np
import pytest

from env_search import Search
from support import DATA, DISCIPLINES, GEOMETRIES, REFERENCE, enumerated_cost, needs_data, small_instance
from vrpsd_baselines.exact import problem, solve_exact
from vrpsd_gym import Instance, load_instance

COSTS = ((1, 0), (1, 0.3), (0, 1))


@pytest.mark.parametrize("reveal", ["arrival", "start"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("seed", range(9))
def test_every_action_value_matches_a_search_of_the_environment(seed, discipline, reveal):
    excess = seed % 2 == 1 and discipline != "unsplit"
    instance = small_instance(seed, 3, 2 if excess else 3, GEOMETRIES[seed % 3], seed % 4 < 2, excess)
    rules = {"discipline": discipline, "cost": COSTS[seed // 3], "reveal": reveal}
    search, solution = Search(instance, **rules), solve_exact(instance, **rules)
    assert solution.expected_cost == pytest.approx(search.optimum(), rel=1e-12)
    observations, values = search.observations()
    np.testing.assert_allclose(solution.action_values(observations), values, rtol=1e-12)
    assert enumerated_cost(solution.policy, instance) == pytest.approx(solution.expected_cost, rel=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_more_freedom_never_costs_more_and_each_policy_attains_its_value(seed):
    instance = small_instance(seed, 5, 4, GEOMETRIES[seed % 3], zeros=seed % 2)
    cost = COSTS[seed // 10]
    solutions = [solve_exact(instance, discipline, cost) for discipline in DISCIPLINES]
    anything, rnp, no_reneging, snp, unsplit = (solution.expected_cost for solution in solutions)
    assert anything <= rnp + 1e-9 <= no_reneging + 2e-9 <= snp + 3e-9
    if instance.is_metric:  # elsewhere a first visit is a shortcut that known demands and splitting can close
        assert solve_exact(instance, "any", cost, "start").expected_cost <= anything + 1e-9
        assert rnp <= unsplit + 1e-9
    solution = solutions[seed % 5]
    assert enumerated_cost(solution.policy, instance) == pytest.approx(solution.expected_cost, rel=1e-12)


def test_off_a_metric_it_pays_to_leave_the_depot_part_empty(monkeypatch):
    distances = [[0, 1, 1, 9], [1, 0, 9, 1], [1, 9, 0, 1], [9, 1, 1, 0]]
    instance = Instance(distances=distances, capacity=2, demands=[2, 2, 1])
    solution = solve_exact(instance, "snp")
    assert solution.expected_cost == enumerated_cost(solution.policy, instance) == 8
    del solution  # or its table would answer
    monkeypatch.setattr(problem, "chooses_load", lambda instance, rules: False)
    assert solve_exact(instance, "snp").expected_cost == 15


@needs_data
@pytest.mark.parametrize("index", range(7))
def test_reference_optima(index):
    case = json.loads((REFERENCE / "small.json").read_text())[index]
    instance = Instance.from_dict(case["instance"])
    for key, cost in (("optimum", (1, 0)), ("optimum_a1_b0.25", (1, 0.25))):
        for discipline, optimum in case[key].items():
            assert solve_exact(instance, discipline, cost).expected_cost == pytest.approx(optimum, abs=1e-8)


@needs_data
def test_the_reference_optimum_of_a_benchmark_file():
    instance = load_instance(DATA / "vrp-rep" / "P-n16-k8.xml")
    assert solve_exact(instance, "snp").expected_cost == pytest.approx(447.242, abs=5e-4)


def two_customers(seed):
    """Equal demands on 1..Q, with customer 1 nearer to the depot."""
    rng = np.random.default_rng(seed)
    points = rng.uniform([seed % 3, 0], [seed % 3 + 1, 1], (2, 2))
    demand = dict(zip(range(1, 9), rng.dirichlet(np.ones(8)), strict=True))
    return Instance(coords=[[0, 0], *sorted(points, key=np.linalg.norm)], capacity=8, demands=[demand] * 2)


def test_das_thresholds_for_two_customers():
    """Das (3.3.7) to (3.3.9) and (3.3.13): the action follows from the chance that the other demand fits."""
    seen = set()
    for seed in range(24):
        instance = two_customers(seed)
        solution, fit = solve_exact(instance), np.append(0, instance.demands[0].probabilities.cumsum())
        for here, other in ((1, 2), (2, 1)):
            home, away, leg = instance.distances[[0, 0, 1], [here, other, 2]]
            for demand in range(1, 9):
                chance = fit[8 - demand]
                on_beats_depot = chance > (away - home + leg) / (2 * away)
                on_beats_skip = chance * (away + leg - home) > 2 * (away - home) if here == 1 else True
                skip_beats_depot = here == 1 and chance > (home + leg - away) / (away + home - leg)
                residual = np.where(np.arange(3) == here, demand, [0, -1, -1])
                values = solution.action_values(
                    {"position": here, "load": 8, "fresh": 1, "residual": residual}
                )
                seen.add(
                    action := "on"
                    if on_beats_depot and on_beats_skip
                    else "skip"
                    if skip_beats_depot
                    else "depot"
                )
                chosen = {"on": (demand, other), "skip": (0, other), "depot": (demand, 0)}[action]
                assert values[chosen] == pytest.approx(values.min(), rel=1e-12), (seed, here, demand, action)
    assert seen == {"on", "skip", "depot"}


@pytest.mark.parametrize("seed", range(20))
def test_with_equal_demands_the_farther_customer_comes_first(seed):
    """Das, Proposition 3.3.2."""
    values = solve_exact(two_customers(seed)).action_values(
        {"position": 0, "load": 8, "residual": [0, -1, -1]}
    )
    assert values[8, 2] <= values.min() + 1e-12
