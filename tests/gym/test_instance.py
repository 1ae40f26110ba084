"""Demands, instances and generators."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from vrpsd_gym import Demand, Instance, TooLargeError, VRPSDError, make_generator, make_instance

FORM = {"coords": [[0, 0], [3, 4], [6, 1]], "capacity": 5, "demands": [{1: 0.5, 3: 0.5}, {2: 0.25, 4: 0.75}]}


@pytest.mark.parametrize(
    ("demand", "mean", "variance"),
    [
        (Demand.fixed(4), 4, 0),
        (Demand.uniform(0, 5), 2.5, 35 / 12),
        (Demand.bernoulli(0.25, 4), 1, 3),
        (Demand.poisson(0), 0, 0),
        (Demand.poisson(0.01), 0.01, 0.01),
        (Demand.poisson(20_000), 20_000, 20_000),
        (Demand.normal(50, 4), 50, 16 + 1 / 12),
        (Demand.samples([1, 1, 4]), 2, 2),
        (Demand.from_scipy(stats.binom(10, 0.3)), 3, 2.1),
        (Demand.from_scipy(stats.geom(0.5)), 2, 2),
        (Demand.from_scipy(stats.uniform(0.5, 3)), 2, 2 / 3),
    ],
)
def test_moments_match_the_closed_forms(demand, mean, variance):
    assert (demand.mean, demand.std**2) == pytest.approx((mean, variance), rel=1e-5)
    assert demand.probabilities.sum() == pytest.approx(1, abs=1e-12)


def test_tails_are_cut_where_stated():
    high = Demand.poisson(7).high
    assert stats.poisson(7).sf(high) <= 1e-9 < stats.poisson(7).sf(high - 1)
    assert Demand.normal(1, 3).pmf()[0] == pytest.approx(stats.norm(1, 3).cdf(0.5))


def test_drawn_demands_follow_their_distributions_independently():
    demands = [Demand.poisson(3), Demand.table({0: 0.1, 7: 0.9})]
    envs = gym.make_vec("VRPSD-v0", 40_000, instance=Instance(**FORM | {"demands": demands}), reveal="start")
    drawn = envs.reset(seed=0)[0]["residual"][:, 1:]
    for column, demand in zip(drawn.T, demands, strict=True):
        np.testing.assert_allclose(
            np.bincount(column, minlength=demand.high + 1) / 40_000, demand.pmf(), atol=0.008
        )
    assert abs(np.corrcoef(drawn.T)[0, 1]) < 0.02
    assert abs(np.corrcoef(drawn[1:, 0], drawn[:-1, 0])[0, 1]) < 0.02


def test_an_instance_is_immutable_and_compares_by_content():
    coords = np.array(FORM["coords"], float)
    instance = Instance(**FORM | {"coords": coords})
    coords[1] = 9
    assert instance.distances[1].tolist() == [5, 0, math.sqrt(18)]
    assert (
        instance
        == pickle.loads(pickle.dumps(instance))
        == instance.replace(name="other")
        != instance.replace(capacity=6)
    )
    with pytest.raises(AttributeError, match="replace"):
        instance.capacity = 6
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(instance)).distances[0, 1] = 1


def test_symmetry_and_the_triangle_inequality_are_separate():
    one_way = Instance(distances=[[0, 1, 2], [2, 0, 1], [1, 2, 0]], capacity=1, demands=[1, 0])
    shortcut = one_way.replace(distances=[[0, 1, 3], [1, 0, 1], [3, 1, 0]])
    assert (one_way.is_metric, one_way.is_symmetric, shortcut.is_metric, shortcut.is_symmetric) == (
        True,
        False,
        False,
        True,
    )
    assert one_way.customers.tolist() == [1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"demands": [{1: 0.5, 2: 0.4}, 1]}, "Customer 1: The probabilities sum to 0.9"),
        ({"demands": [1, {1: 1.5, 2: -0.5}]}, "Customer 2: A probability cannot be negative"),
        ({"demands": [1, -1]}, "cannot be negative"),
        ({"demands": [1, 1.5]}, "not a whole number.*unit"),
        ({"demands": [1, {}]}, "at least one value"),
        ({"demands": [1, stats.poisson]}, "frozen"),
        ({"demands": [1]}, "shape"),
        ({"demands": []}, "number of customers"),
        ({"capacity": 0}, "capacity must be at least 1"),
        ({"capacity": 2.5}, "whole number"),
        ({"coords": None}, "`coords` or `distances`"),
        ({"coords": [[0, 0], [1, math.inf], [2, 2]]}, "Node 1"),
        ({"distances": [[0, 1, 1], [1, 0, -1], [1, 1, 0]]}, "from node 1 to node 2 is negative"),
        ({"distances": [[0, math.nan, 1], [1, 0, 1], [1, 1, 0]]}, "NaN"),
        ({"labels": ["a", "b"]}, "3 names"),
    ],
)
def test_bad_instances_name_the_cause(change, cause):
    with pytest.raises(VRPSDError, match=cause):
        Instance(**FORM | change)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Demand.poisson(1e12),
        lambda: Demand.uniform(0, 10**12),
        lambda: Instance(**FORM | {"capacity": 10**7}),
        lambda: make_generator("das:n=1000000"),
    ],
)
def test_sizes_past_the_limits_are_refused(build):
    with pytest.raises(TooLargeError, match="limit"):
        build()


@pytest.mark.parametrize(
    ("n", "capacities"), [(8, (14, 9)), (20, (91, 58)), (60, (274, 175)), (100, (457, 291))]
)
def test_the_fill_rate_gives_the_published_capacities(n, capacities):
    assert tuple(make_instance(f"das:n={n},fill={fill}").capacity for fill in (1.75, 2.75)) == capacities


@pytest.mark.parametrize(("depot", "corner"), [("centre", -0.5), ("corner", 0)])
def test_das_places_customers_and_demands_uniformly(depot, corner):
    instance = make_instance(f"das:n=1500,depot={depot},demands=small,seed=1")
    assert not instance.coords[0].any()
    assert all(stats.kstest(axis - corner, "uniform").pvalue > 1e-3 for axis in instance.coords[1:].T)
    for low in (1, 2, 3):
        assert abs(instance.demands.count(Demand.uniform(low, low + 2)) - 500) < 80


def test_clustered_customers_lie_closer_together():
    def nearest(name):
        return np.sort(make_instance(name, seed=2).distances, axis=1)[:, 1].mean()

    assert nearest("clustered:n=200,spread=0.02") < nearest("das:n=200") / 2
    assert np.abs(make_instance("clustered:n=200,spread=1").coords).max() <= 0.5
