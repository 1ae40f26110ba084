"""The entries that a set of customers needs, against convolution."""

import functools
import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

from support import small_instance
from vrpsd_baselines.bounds import visits as visits_module
from vrpsd_baselines.bounds.visits import Visits
from vrpsd_gym import Instance
from vrpsd_gym.demand import Demand
from vrpsd_gym.rules import Rules


def convolved_entries(instance, customers, least):
    total = functools.reduce(np.convolve, [instance.demands[c - 1].pmf() for c in customers])
    return total @ np.maximum(least, -(-np.arange(len(total)) // instance.capacity))


def every_set(instance):
    masks = np.array([(0, *mask) for mask in itertools.product((0, 1), repeat=len(instance.customers))])[1:]
    return csr_array(masks.astype(float)), [instance.customers[mask[1:] > 0] for mask in masks]


@pytest.mark.parametrize("capacity", [1, 2, 5, 8])
@pytest.mark.parametrize(("reveal", "least"), [("arrival", 1), ("start", 0)])
def test_entries_are_those_of_the_convolved_demands(capacity, reveal, least):
    instance = small_instance(capacity, n=5, capacity=capacity, zeros=True, excess=True)
    sets, members = every_set(instance)
    expected = [convolved_entries(instance, customers, least) for customers in members]
    assert Visits(instance, Rules(reveal=reveal)).of_sets(sets) == pytest.approx(expected, abs=1e-12)


def test_prefixes_agree_with_the_same_sets_listed():
    visits = Visits(small_instance(3, n=6, capacity=7), Rules("unsplit"))
    order = np.array([4, 2, 6, 1, 3, 5])
    sets = csr_array(np.array([np.isin(range(7), order[:size]) for size in range(1, 7)], float))
    assert visits.of_prefixes(order) == pytest.approx(visits.of_sets(sets))


def test_unsplit_demands_above_half_the_capacity_each_need_an_entry():
    instance = Instance(coords=np.zeros((4, 2)), capacity=10, demands=[6, 6, 6])
    everyone = csr_array([[0.0, 1, 1, 1]])
    assert Visits(instance, Rules()).of_sets(everyone) == pytest.approx([2])
    assert Visits(instance, Rules("unsplit")).of_sets(everyone) == pytest.approx([3])


@pytest.mark.parametrize("capacity", [3000, 3001])
def test_with_few_frequencies_the_entries_are_never_too_many_and_seldom_far_off(monkeypatch, capacity):
    monkeypatch.setattr(visits_module, "_TABLE_SIZE", 0)
    monkeypatch.setattr(visits_module, "_LEAST_DEGREE", 100)
    demands = [1500, 1500, 1, {0: 0.3, 2999: 0.7}, Demand.uniform(900, 1700), Demand.poisson(700), 3001]
    instance = Instance(coords=np.zeros((8, 2)), capacity=capacity, demands=demands)
    sets, members = every_set(instance)
    shortfall = [convolved_entries(instance, c, 1) for c in members] - Visits(instance, Rules()).of_sets(sets)
    assert shortfall.min() > -1e-12
    assert max(gap for gap, customers in zip(shortfall, members, strict=True) if 5 in customers) < 0.02
