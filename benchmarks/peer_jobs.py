"""The other libraries' side of `peers.py`. It runs in their environment, and answers each request with a rate.

Both are stepped from Python, on all cores. A batch is reset as a whole once every row has ended, which is the quicker
way for both, and rows that wait for the others are counted as steps, in their favour.
"""

import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache, partial
from typing import Any

SECONDS = 0.6


def rate(play: Callable[[], int]) -> float:
    """Steps a second, by the clock, after one call to warm up."""
    play()
    start, steps = time.perf_counter(), 0
    while time.perf_counter() - start < SECONDS:
        steps += play()
    return steps / (time.perf_counter() - start)


def rl4co(name: str, customers: int, batch: int) -> Callable[[], int]:
    """Plays one batch of episodes."""
    import torch
    from rl4co import envs

    env = getattr(envs, name)(generator_params={"num_loc": customers})

    @torch.inference_mode()
    def play() -> int:
        state, steps = env.reset(batch_size=[batch]), 0
        while not state["done"].all():
            mask = state["action_mask"]
            state.set("action", ((1 + torch.rand(mask.shape)) * mask).argmax(-1))
            state, steps = env.step(state)["next"], steps + batch
        return steps

    return play


def jumanji(customers: int, batch: int) -> Callable[[], int]:
    """As `rl4co`. Choosing the action and stepping are one compiled call."""
    import jax
    from jumanji.environments.routing.cvrp import CVRP
    from jumanji.environments.routing.cvrp.generator import UniformGenerator

    env = CVRP(UniformGenerator(num_nodes=customers, max_capacity=30, max_demand=10))

    @jax.jit
    def reset(key: Any) -> Any:
        key, start = jax.random.split(key)
        state, timestep = jax.vmap(env.reset)(jax.random.split(start, batch))
        return key, state, timestep.observation.action_mask, timestep.last()

    @jax.jit
    def step(key: Any, state: Any, mask: Any, ended: Any) -> Any:
        key, choice = jax.random.split(key)
        counts = mask.cumsum(-1)
        action = (counts <= jax.random.uniform(choice, (batch, 1)) * counts[:, -1:]).sum(-1)
        state, timestep = jax.vmap(env.step)(state, action % mask.shape[1])
        ended |= timestep.last()
        return (key, state, timestep.observation.action_mask, ended), timestep, ended.all()

    keys = [jax.random.PRNGKey(0)]

    def play() -> int:
        carried, steps, finished = reset(keys[0]), 0, False
        while not finished:
            carried, _, finished = step(*carried)
            steps += batch
        keys[0] = carried[0]
        return steps

    return play


PEERS = {
    "RL4CO CVRP": partial(rl4co, "CVRPEnv"),
    "RL4CO SDVRP": partial(rl4co, "SDVRPEnv"),
    "Jumanji CVRP": jumanji,
}


@cache
def job(peer: str, customers: str, batch: str) -> Callable[[], int]:
    """The job for a request, compiled once."""
    return PEERS[peer](int(customers), int(batch))


if __name__ == "__main__":
    for request in sys.stdin:
        with redirect_stdout(sys.stderr):
            measured = rate(job(*request.strip().split("\t")))
        print(measured, flush=True)
