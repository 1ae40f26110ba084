"""The environments' steps a second beside CartPole's, and the time to the first step.

Each contestant runs in turn, several times over, and its best round counts. Resets are included.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from common import best_rates, print_table, timed

import vrpsd_gym

FIXED, GENERATED = "das:n=20,capacity=58,seed=1", "das:n=20,capacity=58"
ROWS = 4096


def single(name: str, **options: Any) -> Callable[[], int]:
    """Replays recorded random legal actions, so that only the environment is timed."""
    env, actions = gym.make(name, **options), []
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(10_000):
        actions.append(env.action_space.sample(mask=info.get("action_mask")))
        _, _, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            _, info = env.reset()

    def run() -> int:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return run


def vector(name: str, **options: Any) -> Callable[[], int]:
    """As `single`, for a native vector environment."""
    envs: Any = gym.make_vec(name, ROWS, **options)
    sample, actions = getattr(envs, "sample_legal_actions", envs.action_space.sample), []
    envs.reset(seed=0)
    for _ in range(300):
        actions.append(sample())
        envs.step(actions[-1])

    def run() -> int:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)
        return ROWS * len(actions)

    return run


def rows(make: Callable[..., Callable[[], int]]) -> Iterator[tuple[str, str, str]]:
    """Each variant's rate, and its ratio to CartPole's."""
    rates = best_rates(
        {
            "CartPole-v1": make("CartPole-v1"),
            "VRPSD-v0, 20 customers": make("VRPSD-v0", instance=FIXED),
            'with `actions="next"`': make("VRPSD-v0", instance=FIXED, actions="next"),
            "with a capacity of 30,000": make("VRPSD-v0", instance="das:n=20,capacity=30000,seed=1"),
            "with a new instance at each reset, and node features": make("VRPSD-v0", instance=GENERATED),
        }
    )
    for name, rate in rates.items():
        yield name, f"{rate:,.0f}", f"{rate / rates['CartPole-v1']:.2f}"


def first_step() -> float:
    """The seconds from starting Python to the end of the first step, with the kernels cached."""
    code = (
        "import gymnasium, time; env = gymnasium.make('vrpsd_gym:VRPSD-v0'); env.reset(); env.step((9, 1)); "
        "print(time.time())"
    )

    def once() -> float:
        start = time.time()
        return (
            float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
            - start
        )

    return min(once() for _ in range(5))


def evaluation_rows() -> Iterator[tuple[str, str]]:
    """`evaluate` from end to end, without the planning."""
    from vrpsd_baselines import make_policy

    def function(observation: dict[str, Any]) -> int:
        return 1

    for name in ("nearest", "restocking", "window", "a plain function"):
        policy, episodes = (function, 2_000) if " " in name else (make_policy(name, FIXED), 50_000)
        vrpsd_gym.evaluate(policy, FIXED, 10, actions="next")
        _, seconds = timed(lambda: vrpsd_gym.evaluate(policy, FIXED, episodes, actions="next"))  # noqa: B023
        yield name, f"{episodes / seconds:,.0f}"


if __name__ == "__main__":
    print_table(("One environment, through `gym.make`", "Steps a second", "× CartPole"), rows(single))
    print_table(
        (f"{ROWS:,} environments, through `gym.make_vec`", "Steps a second", "× CartPole"), rows(vector)
    )
    print_table(("`evaluate`, 20 customers", "Episodes a second"), evaluation_rows())
    print(f"From starting Python to the first step: {first_step():.2f} s")
