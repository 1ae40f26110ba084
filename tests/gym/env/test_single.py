"""The single environment as Gymnasium's users meet it."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from support import DISCIPLINES, ROOT, small_instance
from vrpsd_gym import Demand, Instance, Notice, TooLargeError, VRPSDError, evaluate, make_instance


def own_generator(rng):
    return Instance(
        coords=rng.random((4, 2)), capacity=6, demands=[Demand.poisson(m) for m in rng.uniform(1, 3, 3)]
    )


def finish(env):
    steps = [env.step((3, 1))]
    while not steps[-1][2]:
        steps.append(env.step((3, 1)))
    return steps


def demands_of(env, **reset):
    return env.reset(**reset)[0]["residual"].tolist()


@pytest.mark.filterwarnings("error::UserWarning", "ignore::vrpsd_gym.Notice")
@pytest.mark.parametrize("actions", ["full", "next", "skip"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_check_env(discipline, actions):
    for instance in (None, "clustered:n=6,capacity=9", own_generator):
        env = gym.make("VRPSD-v0", instance=instance, discipline=discipline, actions=actions)
        check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", ["VRPSD-v0", "CumulativeVRPSD-v0"])
def test_check_env_with_pictures(name):
    check_env(gym.make(name).unwrapped)


def test_the_cumulative_environment_is_unsplit_and_pays_for_its_load():
    rules = gym.make("CumulativeVRPSD-v0").unwrapped.rules
    assert (rules.discipline, rules.cost) == ("unsplit", (1, 0.25))


@pytest.mark.parametrize("instance", [None, "das:n=6", own_generator])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(instance, clone):
    env = gym.make("VRPSD-v0", instance=instance, render_mode="ansi")
    env.reset(seed=4)
    env.step((5, 2))
    twin = clone(env)
    assert data_equivalence(finish(twin), finish(env), exact=True)
    assert twin.render() == env.render()
    assert data_equivalence(twin.reset(), env.reset(), exact=True)


def test_scenarios_depend_on_the_seed_alone():
    env = gym.make("VRPSD-v0", reveal="start")
    untouched = [demands_of(env, seed=3), demands_of(env), demands_of(env)]
    env.reset(seed=3)
    finish(env)
    assert demands_of(env) == untouched[1] != untouched[0] != demands_of(env, seed=4)
    assert demands_of(env, seed=3, options={"episode": 2}) == untouched[2]


def test_redraw_keeps_what_is_revealed_and_changes_the_rest():
    env = gym.make("VRPSD-v0").unwrapped
    env.reset(seed=0)
    known = env.step((9, 1))[0]["residual"][1]
    outcomes = set()
    for seed in range(40):
        twin = copy.deepcopy(env)
        twin.redraw(seed)
        outcomes.add(tuple(twin.step((0, 2))[0]["residual"][1:3].tolist()))
    assert outcomes == {(known, demand) for demand in range(1, 6)}


def test_a_generator_gives_a_new_instance_at_each_reset():
    env = gym.make("VRPSD-v0", instance="das:n=20,capacity=58")
    env.reset(seed=7)
    first = env.unwrapped.instance
    assert first == make_instance("das:n=20,capacity=58,seed=7")
    assert env.step((58, 3))[1] == -first.distances[0, 3]
    env.reset()
    assert env.unwrapped.instance != first
    assert "das:n=20" in env.spec.to_json()


def test_a_files_options_reach_the_reader():
    options = {"instance": ROOT / "examples" / "data" / "farm-shops.csv", "capacity": 10}
    assert (
        gym.make("VRPSD-v0", **options).action_space.nvec[0]
        == gym.make_vec("VRPSD-v0", **options).single_action_space.nvec[0]
        == 11
    )
    assert evaluate(lambda observation: (10, 1), episodes=2, **options).mean > 0


def test_features_do_not_depend_on_the_scales():
    small = small_instance(0)
    demands = [dict(zip((10 * d.values).tolist(), d.probabilities, strict=True)) for d in small.demands]
    large = Instance(coords=1000 * small.coords + 5, capacity=10 * small.capacity, demands=demands)
    one, other = (
        gym.make("VRPSD-v0", instance=i, features=True).reset(seed=0)[0]["nodes"] for i in (small, large)
    )
    np.testing.assert_allclose(one, other, atol=1e-6)
    np.testing.assert_allclose(one[:, 2], small.distances[0] / small.distances[0].max(), atol=1e-6)
    np.testing.assert_allclose(one[1:, 3], [d.mean / small.capacity for d in small.demands], atol=1e-6)


def test_unsplit_caps_an_endless_tail_and_says_so():
    instance = Instance(coords=[[0, 0], [1, 0]], capacity=4, demands=[Demand.poisson(3)])
    with pytest.warns(Notice, match="capped at the capacity of 4"):
        capped = gym.make("VRPSD-v0", instance=instance, discipline="cfrnp").unwrapped.instance.demands[0]
    assert capped.pmf()[4] == pytest.approx(1 - np.exp(-3) * (1 + 3 + 4.5 + 4.5))
    with pytest.raises(VRPSDError, match="can demand 5, above the capacity of 4"):
        gym.make("VRPSD-v0", instance=instance.replace(demands=[5]), discipline="unsplit")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"disciplin": "np"}, "Did you mean 'discipline'"),
        ({"capacity": 20}, "no file is given"),
        ({"n": 20}, "Unknown option 'n'"),
        ({"discipline": "SNP"}, "Unknown discipline"),
        ({"reveal": "never"}, "Unknown reveal mode"),
        ({"actions": "node"}, "Unknown action mode"),
        ({"cost": 1}, "must be a pair"),
        ({"cost": (1, -1)}, "b must be at least 0"),
        ({"cost": (float("nan"), 0)}, "finite"),
        ({"instance": "das:size=5"}, "Unknown option of das"),
        ({"instance": "dsa:n=5"}, "Unknown generator"),
        ({"instance": {"capacity": 1}}, "from_dict"),
        ({"instance": lambda rng: 3}, "must return an Instance"),
        ({"instance": "missing.vrp"}, "missing.vrp"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(VRPSDError, match=cause):
        gym.make("VRPSD-v0", **options)


@pytest.mark.parametrize(
    "demands", [[1, 2], [1] * 6 + [-1], [1] * 6 + [1.5], [1] * 8, "many", [1] * 6 + [10**9]]
)
def test_a_bad_scenario_is_refused(demands):
    with pytest.raises(VRPSDError, match="`demands`"):
        gym.make("VRPSD-v0").reset(options={"demands": demands})


def test_huge_batches_are_refused():
    with pytest.raises(TooLargeError, match="memory"):
        gym.make_vec("VRPSD-v0", 10**9, instance="das:n=1000")


def test_importing_loads_nothing_heavy():
    code = "import sys, vrpsd_gym, vrpsd_baselines, vrpsd_agents; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "torch", "pyvrp", "rich"} & set(loaded)
