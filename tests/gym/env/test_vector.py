"""The native vector environment against single ones."""

import collections
import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from support import DISCIPLINES
from vrpsd_baselines import solve_exact
from vrpsd_gym import VRPSDError


def assert_same_episodes(native, other, steps):
    native.action_space.seed(0)
    assert data_equivalence(native.reset(seed=5)[0], other.reset(seed=5)[0], exact=True)
    endings = 0
    for step in range(steps):
        actions = native.sample_legal_actions() if step % 3 else native.action_space.sample()
        ours, theirs = native.step(actions), other.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert np.array_equal(ours[4]["repaired"], theirs[4]["repaired"])
        assert np.array_equal(native.action_masks(), other.call("action_masks"))
        assert ours[0] in native.observation_space
        endings += ours[2].sum()
    assert endings >= native.num_envs


@pytest.mark.parametrize("actions", ["full", "next", "skip"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_it_plays_the_episodes_of_single_environments(discipline, actions):
    for more in (
        {},
        {"instance": "das:n=5", "cost": (1, 0.3)},
        {"instance": "clustered:n=5", "reveal": "start"},
    ):
        options = {"discipline": discipline, "actions": actions, **more}
        assert_same_episodes(
            gym.make_vec("VRPSD-v0", 3, **options), gym.make_vec("VRPSD-v0", 3, "sync", **options), 80
        )


def test_it_agrees_with_forked_workers_after_the_solver_has_used_threads():
    solve_exact(gym.make("VRPSD-v0", instance="das:n=14,seed=1").unwrapped.instance, "snp")
    workers = gym.make_vec("VRPSD-v0", 2, "async")
    try:
        assert_same_episodes(gym.make_vec("VRPSD-v0", 2), workers, 80)
    finally:
        workers.close()


@pytest.mark.parametrize("actions", ["full", "next", "skip"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_sampled_actions_and_the_short_masks_are_the_legal_ones(discipline, actions):
    envs = gym.make_vec("VRPSD-v0", 32, discipline=discipline, actions=actions, strict=True)
    _, info = envs.reset(seed=0)
    for _ in range(60):
        masks = envs.action_masks()
        if actions == "full":
            assert np.array_equal(masks[:, 10:], info["node_mask"])
            assert np.array_equal(masks[:, :10].argmax(axis=1), info["service_min"])
            assert np.array_equal(9 - masks[:, 9::-1].argmax(axis=1), info["service_max"])
        else:
            assert np.array_equal(masks, info["action_mask"])
        info = envs.step(envs.sample_legal_actions())[4]


@pytest.mark.parametrize("actions", ["full", "skip"])
def test_a_single_environment_samples_as_its_row_does(actions):
    env, envs = gym.make("VRPSD-v0", actions=actions).unwrapped, gym.make_vec("VRPSD-v0", 2, actions=actions)
    env.reset(seed=1)
    envs.reset(seed=0)
    for _ in range(12):
        action, batch = env.sample_legal_action(), envs.sample_legal_actions()
        assert action in env.action_space
        assert np.array_equal(action, batch[1])
        env.step(action)
        envs.step(batch)


def test_sampled_actions_are_uniform():
    envs = gym.make_vec("VRPSD-v0", 28_000)
    envs.reset(seed=0, options={"demands": [3] * 7})
    envs.step(np.tile([9, 2], (envs.num_envs, 1)))
    counts = collections.Counter(map(tuple, envs.sample_legal_actions().tolist()))
    assert set(counts) == {(service, node) for service in range(4) for node in range(8) if node != 2}
    assert all(abs(count - 1000) < 140 for count in counts.values())


def test_observations_are_not_overwritten():
    envs = gym.make_vec("VRPSD-v0", 4, instance="das:n=5")
    first = envs.reset(seed=0)
    kept = copy.deepcopy(first)
    for _ in range(30):
        envs.step(envs.sample_legal_actions())
    assert data_equivalence(first, kept, exact=True)


def test_gymnasiums_wrappers_and_pickling_work():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("VRPSD-v0", 1, actions="next"))
    envs.reset(seed=0)
    twin, total, ended = pickle.loads(pickle.dumps(envs.unwrapped)), 0.0, [False]
    while not ended[0]:
        _, _, ended, _, info = envs.step([1])
        total += twin.step([1])[1][0]
    assert info["episode"]["r"][0] == pytest.approx(total)


@pytest.mark.parametrize(
    "actions", [[[9, 1]], [[9, 1], [10, 1]], [[9, 1], [9, 0]], [[9, 1], [0.5, 1]], [1, 1]]
)
def test_a_refused_step_moves_no_row(actions):
    envs = gym.make_vec("VRPSD-v0", 2, strict=True)
    envs.reset(seed=0)
    with pytest.raises(VRPSDError, match="action"):
        envs.step(actions)
    assert envs.step([[9, 1], [9, 2]])[0]["position"].tolist() == [1, 2]
