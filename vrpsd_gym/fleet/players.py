"""Playing a fleet's numbered episodes with each kind of policy: ours, a model with `predict`, or a function."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from vrpsd_gym.arrays import Ints
from vrpsd_gym.env.batch import ACTION_MODES
from vrpsd_gym.errors import DoesNotFitError, VRPSDError
from vrpsd_gym.fleet.core import FleetCore
from vrpsd_gym.fleet.dispatcher import FleetEnv
from vrpsd_gym.fleet.game import FleetGame
from vrpsd_gym.fleet.instance import FleetInstance
from vrpsd_gym.fleet.policy import FleetPlanner, FleetPolicy
from vrpsd_gym.policy import Planner, Policy


class FleetPlayer:
    """Plays the episodes of a seed, or the given scenarios. A planner plans here, if the instance is fixed."""

    def __init__(self, policy: Any, game: FleetGame, seed: int, demands: Ints | None = None) -> None:
        if isinstance(policy, type) and issubclass(policy, FleetPlanner):
            policy = policy()
        if isinstance(policy, Planner | Policy):
            raise DoesNotFitError(
                "This is a policy for one vehicle. `vrpsd policies` lists those for a fleet."
            )
        if not (hasattr(policy, "predict") or callable(policy)):
            hint = f" For one of ours, use make_policy({policy!r})." if isinstance(policy, str) else ""
            raise VRPSDError(
                f"{str(policy)[:40]!r} is not a policy. Give a function of the observation, or a model.{hint}"
            )
        if isinstance(policy, FleetPlanner) and isinstance(game.source, FleetInstance):
            policy = policy.plan(game.source)
        if isinstance(policy, FleetPolicy) and policy.instance != game.source:
            raise DoesNotFitError(
                "The policy was planned for another instance. Plan it for this one, or pass it unplanned."
            )
        self.policy, self.seed, self.demands = policy, seed, demands
        self.game = _game_of(policy, game) if hasattr(policy, "observation_space") else game

    def play(self, episodes: range) -> Iterator[tuple[FleetCore, int]]:
        """Each finished episode, with its number of repairs."""
        if isinstance(self.policy, FleetPlanner | FleetPolicy):
            return map(self._play_ours, episodes)
        env = FleetEnv(self.game.source, **self.game.options())
        return (self._play_theirs(env, episode) for episode in episodes)

    def _play_ours(self, episode: int) -> tuple[FleetCore, int]:
        instance, demands = self.game.scenario(self.seed, episode)
        demands = demands if self.demands is None else self.demands[episode]
        policy = self.policy.plan(instance) if isinstance(self.policy, FleetPlanner) else self.policy
        vehicles = policy.vehicles_needed(demands.copy()) if policy.sees_demands else 0
        core = FleetCore(instance, demands, policy.sees_demands or self.game.reveal == "start", vehicles)
        memory, repairs = policy.start(core.state), 0
        while not core.ended:
            service, node = policy.act(core.state, memory)
            repairs += core.step(int(service), int(node), self.game.strict)[1]
        return core, repairs

    def _play_theirs(self, env: FleetEnv, episode: int) -> tuple[FleetCore, int]:
        predicts = hasattr(self.policy, "predict")
        function = self.policy.predict if predicts else self.policy
        takes = _parameters(function) & {"info", "action_masks", *_MODEL_ARGUMENTS * predicts}
        demands = None if self.demands is None else self.demands[episode]
        observation, info = env.reset(seed=self.seed, options={"episode": episode, "demands": demands})
        memory, first, repairs = None, True, 0
        while not env._core.ended:
            offered = {
                "info": info,
                "state": memory,
                "episode_start": np.array([first]),
                "deterministic": True,
            }
            if "action_masks" in takes:
                offered["action_masks"] = env.action_masks()
            action = function(self._view(env, observation), **{key: offered[key] for key in takes})
            action, memory = action if predicts else (action, None)
            observation, _, _, _, info = env.step(action)
            first, repairs = False, repairs + info["repaired"]
        return env._core, repairs

    def _view(self, env: FleetEnv, observation: dict[str, Any]) -> Any:
        seen = getattr(self.policy, "observation_space", None)
        if isinstance(seen, spaces.Dict):
            return {key: observation[key] for key in seen}
        return observation if seen is None else spaces.flatten(env.observation_space, observation)


_MODEL_ARGUMENTS = ("state", "episode_start", "deterministic")


def _parameters(function: Any) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return set()


def _game_of(model: Any, game: FleetGame) -> FleetGame:
    """The game with the action mode and the features that a Stable-Baselines3 model was trained on."""
    seen = model.observation_space
    for variant in (
        replace(game, actions=mode, features=on) for mode in ACTION_MODES for on in (False, True)
    ):
        space = variant.observation_space()
        if isinstance(seen, spaces.Dict):
            fits = all(
                key in space.spaces and spaces.flatdim(space[key]) == spaces.flatdim(part)
                for key, part in seen.items()
            )
        else:
            fits = seen.shape == (spaces.flatdim(space),)  # behind Gymnasium's FlattenObservation
        if fits and variant.action_space() == model.action_space:
            return variant
    raise DoesNotFitError(
        f"The model acts in {model.action_space}, and its spaces are not those of {game.sample!r}. Evaluate it "
        "on the sizes that it was trained with, or wrap it in a function of the observation."
    )
