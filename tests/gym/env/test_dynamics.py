"""The environment against an independent reading of its rules."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from checker import Referee, audit
from support import DISCIPLINES, GEOMETRIES, small_instance
from vrpsd_gym import Instance, VRPSDError

TWO = Instance(coords=[[0, 0], [3, 4], [6, 0]], capacity=5, demands=[{1: 0.5, 3: 0.5}, {2: 0.25, 4: 0.75}])


def scenario(instance, rng):
    return [0, *(int(rng.choice(demand.values)) for demand in instance.demands)]


def test_an_episode_by_hand():
    env = gym.make("VRPSD-v0", instance=TWO, cost=(1, 0.5))
    observation, _ = env.reset(options={"demands": [3, 4]})
    assert observation["residual"].tolist() == [0, -1, -1]
    steps = [env.step(action) for action in [(4, 1), (5, 2), (5, 0), (3, 2), (5, 0)]]
    assert [step[0]["load"].item() for step in steps] == [4, 1, 0, 3, 0]
    assert [step[1] for step in steps] == [-3 * 5, -1.5 * 5, -6, -2.5 * 6, -6]
    assert [step[2] for step in steps] == [False] * 4 + [True]
    assert not any(step[3] or step[4]["repaired"] for step in steps)


@pytest.mark.parametrize("reveal", ["arrival", "start"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_any_actions_follow_the_rules(discipline, reveal):
    """Masks, repairs and observations match the referee's at every step, and the audit prices the route."""
    rng = np.random.default_rng(1)
    for seed in range(30):
        instance = small_instance(
            seed, 1 + seed % 5, 1 + seed % 6, GEOMETRIES[seed % 3], True, discipline != "unsplit"
        )
        capacity, cost = instance.capacity, (seed % 2 + 1, seed % 3 / 4)
        env = gym.make(
            "VRPSD-v0", instance=instance, discipline=discipline, reveal=reveal, cost=cost
        ).unwrapped
        never = {0} | {k for k, demand in enumerate(instance.demands, 1) if demand.high == 0}
        for _ in range(4):
            demands = scenario(instance, rng)
            referee = Referee(capacity, demands, never, discipline, reveal)
            observation, info = env.reset(options={"demands": demands})
            nodes, loads, paid, ended = [0], [], 0.0, False
            while not ended:
                assert [np.flatnonzero(mask).tolist() for mask in info["action_mask"]] == [
                    referee.services(),
                    referee.nodes(),
                ]
                assert np.array_equal(env.action_masks(), np.concatenate(info["action_mask"]))
                action = int(rng.integers(capacity + 1)), int(rng.integers(instance.n + 1))
                observation, reward, ended, truncated, info = env.step(action)
                assert info["repaired"] == referee.play(*action)
                assert {key: np.squeeze(value).tolist() for key, value in observation.items()} == {
                    key: getattr(referee, key)
                    for key in ("position", "load", "residual", "fresh", "return_to")
                }
                assert observation in env.observation_space
                assert (ended, truncated) == (referee.ended, False)
                nodes.append(referee.position)
                loads.append(referee.load)
                paid -= reward
            assert all(mask.any() for mask in info["action_mask"])
            assert paid == pytest.approx(
                audit(instance.distances, capacity, demands, nodes, loads, discipline, cost)
            )


def test_the_audit_rejects_faulty_routes():
    distances, demands = TWO.distances, [0, 3, 2]
    assert audit(distances, 5, demands, [0, 1, 2, 0], [5, 2, 0]) == 16
    for loads in ([6, 3, 1], [5, 2, 1], [5, 1, 0]):
        with pytest.raises(AssertionError):
            audit(distances, 5, demands, [0, 1, 2, 0], loads)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize(
    "stall", [lambda o: (0, 0), lambda o: (0, o["position"]), lambda o: (0, 1 + o["position"] % 2)]
)
def test_stalling_ends_with_all_demand_served(discipline, stall):
    instance = small_instance(3, excess=discipline != "unsplit")
    env = gym.make("VRPSD-v0", instance=instance, discipline=discipline)
    observation, _ = env.reset(seed=0)
    for _ in range(4 * (instance.n + sum(demand.high for demand in instance.demands))):
        observation, _, ended, _, _ = env.step(stall(observation))
        if ended:
            break
    assert ended
    assert not observation["residual"].any()


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_nothing_unrevealed_leaks(discipline):
    """Two scenarios that differ at one customer look the same until that customer is reached."""
    envs = [gym.make("VRPSD-v0", discipline=discipline, features=True, render_mode="ansi") for _ in range(2)]
    for seed in range(10):
        envs[0].action_space.seed(seed)
        seen = [
            env.reset(seed=seed, options={"demands": [2, 2, 2, 2, 2, 2, last]})
            for env, last in zip(envs, (3, 5), strict=True)
        ]
        while seen[0][0]["position"] != 7:
            assert data_equivalence(*seen, exact=True)
            assert envs[0].render() == envs[1].render()
            action = envs[0].action_space.sample(mask=seen[0][-1]["action_mask"])
            seen = [env.step(action) for env in envs]
        assert not data_equivalence(*seen)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("mode", ["next", "skip"])
def test_discrete_actions_are_full_actions(discipline, mode):
    short, full = (
        gym.make("VRPSD-v0", discipline=discipline, actions=m, strict=True) for m in (mode, "full")
    )
    short.action_space.seed(0)
    for seed in range(10):
        (observation, info), _, ended = short.reset(seed=seed), full.reset(seed=seed), False
        while not ended:
            action = short.action_space.sample(mask=info["action_mask"])
            expected = full.step((0 if action >= 8 and observation["position"] else 9, action % 8))
            observation, reward, ended, _, info = short.step(action)
            assert data_equivalence((observation, reward, ended), expected[:3], exact=True)


def test_with_nothing_to_serve_the_episode_is_free():
    env = gym.make("VRPSD-v0", instance=TWO.replace(demands=[0, 0]), strict=True)
    assert env.reset()[1]["action_mask"][1].tolist() == [1, 0, 0]
    assert env.step((5, 0))[1:3] == (0, True)


def test_strict_raises_and_changes_nothing():
    env = gym.make("VRPSD-v0", instance=TWO, strict=True)
    env.reset(seed=0)
    with pytest.raises(VRPSDError, match=r"illegal at node 0.*\[1, 2\]"):
        env.step((5, 0))
    assert env.step((5, 1))[1] == -5


@pytest.mark.parametrize(
    "action", [(6, 1), (-1, 1), (0, 3), (0, -1), (1.5, 1), 1, (1, 1, 1), "ab", None, (2**70, 1)]
)
def test_an_action_outside_the_space_raises(action):
    env = gym.make("VRPSD-v0", instance=TWO).unwrapped
    env.reset(seed=0)
    with pytest.raises(VRPSDError, match="outside the action space"):
        env.step(action)
