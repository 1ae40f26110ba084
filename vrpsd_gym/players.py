"""Playing numbered episodes with each kind of policy: ours, a model with `predict`, or a plain function."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from vrpsd_gym import randomness
from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.env.batch import Batch
from vrpsd_gym.env.single import VRPSDEnv
from vrpsd_gym.errors import DoesNotFitError, VRPSDError
from vrpsd_gym.instance import Instance
from vrpsd_gym.policy import Planner, Policy
from vrpsd_gym.rules import Rules
from vrpsd_gym.sources import InstanceGenerator

Watcher = Callable[[Batch], None]
_CELLS_A_BATCH = 2**18


@dataclass(frozen=True)
class Game:
    """The environment's options, and the scenarios: those of a seed, or given ones."""

    source: Instance | InstanceGenerator
    rules: Rules
    seed: int
    actions: str | None = None
    features: bool | None = None
    strict: bool = False
    demands: Ints | None = None

    def options(self) -> dict[str, Any]:
        """For `Batch` and `VRPSDEnv`."""
        return vars(self.rules) | {
            "actions": self.actions or "full",
            "features": self.features,
            "strict": self.strict,
        }

    def begin(self, episodes: range) -> Batch:
        """A batch at the start of those episodes."""
        batch = Batch(len(episodes), self.source, **self.options())
        batch.seed(batch.all_rows, self.seed, np.array(episodes))
        batch.restart(batch.all_rows, None if self.demands is None else self.demands[episodes])
        return batch

    @cached_property
    def sample(self) -> Batch:
        """One row, for its sizes and spaces."""
        return Batch(1, self.source, **self.options())


class Player(ABC):
    """Plays episodes of a game.

    Attributes:
        batch_size: How many to ask for at once. It never depends on the number of workers.
        policy: The planned policy, if one of ours plays all the episodes.
    """

    batch_size = 1
    policy: Policy | None = None

    @abstractmethod
    def play(self, episodes: range, watch: Watcher | None = None) -> tuple[Floats, int]:
        """The episodes' costs, and the number of repairs. `watch` sees the batch at the start and after each step."""


def player_for(policy: Any, game: Game) -> Player:
    """The player for whatever `evaluate` takes as a policy. A planner plans here, if the instance is fixed."""
    policy = as_planned(policy)
    if isinstance(policy, Planner):
        game = replace(game, rules=policy._played_under(game.rules))
        if not isinstance(game.source, Instance):
            return _Replanning(policy, game)
        policy = policy.plan(game.source, **vars(game.rules))
    if isinstance(policy, Policy):
        return _Batched(policy, game)
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        return _Model(policy, game)
    if hasattr(policy, "predict") or callable(policy):
        return _Stepwise(policy, game)
    hint = f" For one of ours, use make_policy({policy!r})." if isinstance(policy, str) else ""
    raise VRPSDError(
        f"{str(policy)[:40]!r} is not a policy. Give a function of the observation, or a model.{hint}"
    )


def as_planned(policy: Any) -> Any:
    """A planner in place of a planner's class, or of a model that has one. Anything else stays as it is."""
    if isinstance(policy, type) and issubclass(policy, Planner):
        return policy()
    for holder in (policy, getattr(policy, "policy", None)):
        if hasattr(holder, "as_planner"):
            return holder.as_planner()
    return policy


def _run(
    batch: Batch, choose: Callable[[Ints, int], tuple[Any, Ints]], watch: Watcher | None
) -> tuple[Floats, int]:
    """Play to the end. `choose(live rows, step)` gives actions and their rows, with -1 for none."""
    costs, running, repairs, step = np.zeros(batch.size + 1), np.ones(batch.size + 1, np.bool_), 0, 0
    while True:
        if watch is not None:
            watch(batch)
        live = np.flatnonzero(running[:-1])
        if not len(live):
            return costs[:-1], repairs
        actions, rows = choose(live, step)
        rewards, ended, repaired = batch.step(actions, rows)
        costs[rows] -= rewards
        running[rows[ended]] = False
        repairs += int(np.count_nonzero(repaired))
        step += 1


def _run_policy(policy: Policy, batch: Batch, watch: Watcher | None) -> tuple[Floats, int]:
    streams = batch.streams(batch.all_rows, randomness.POLICY)

    def choose(live: Ints, step: int) -> tuple[Ints, Ints]:
        states = batch.states(live)
        states.slot, states.first[:], states.noise = (
            live,
            step == 0,
            randomness.branch_each(streams[live], step),
        )
        return policy.act(states), live

    return _run(batch, choose, watch)


class _Batched(Player):
    """One of our policies, on its own instance. It always takes the full action."""

    def __init__(self, policy: Policy, game: Game) -> None:
        if not isinstance(game.source, Instance) or game.rules.apply(game.source) != policy.instance:
            raise DoesNotFitError(
                "The policy was planned for another instance. Plan it for this one, or pass it unplanned."
            )
        if not policy.fits(game.rules):
            raise DoesNotFitError(
                f"The policy was planned for {policy.rules}, and does not fit {game.rules}. Plan it for these rules."
            )
        self.policy = self._policy = policy
        self._game = replace(game, source=policy.instance, actions="full", features=False)
        self.batch_size = min(policy.batch_size, _CELLS_A_BATCH // policy.instance.n)

    def play(self, episodes: range, watch: Watcher | None = None) -> tuple[Floats, int]:
        return _run_policy(self._policy, self._game.begin(episodes), watch)


class _Replanning(Player):
    """A planner on a generator: it plans anew for each episode's instance."""

    def __init__(self, planner: Planner, game: Game) -> None:
        self._planner, self._game = planner, replace(game, actions="full", features=False)

    def play(self, episodes: range, watch: Watcher | None = None) -> tuple[Floats, int]:
        batch = self._game.begin(episodes)
        return _run_policy(self._planner.plan(batch.instance(), **vars(batch.rules)), batch, watch)


def _accepted(function: Callable[..., Any], **arguments: Any) -> dict[str, Any]:
    """Those of `arguments` that `function` names."""
    try:
        names = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    return {name: value for name, value in arguments.items() if name in names}


class _Model(Player):
    """A Stable-Baselines3 model. Its spaces say which action mode and observation it was trained on."""

    def __init__(self, model: Any, game: Game) -> None:
        self._model, self._seen = model, model.observation_space
        self._takes = set(_accepted(model.predict, state=0, episode_start=0, deterministic=0, action_masks=0))
        modes = [game.actions] if game.actions else ["full", "next", "skip"]
        for variant in (
            replace(game, actions=mode, features=extra) for mode in modes for extra in (False, True)
        ):
            self._game, self._space = variant, variant.sample.observation_space()
            if variant.sample.action_space() == model.action_space and self._understands(self._space):
                break
        else:
            raise DoesNotFitError(
                f"The model acts in {model.action_space}, and its spaces are not those of this instance, with "
                f"{game.sample.n} customers and a capacity of {game.sample.capacity}. Evaluate it with the "
                "options that it was trained with, or wrap it in a function of the observation."
            )
        self.batch_size = max(
            1, min(1024, 16 * _CELLS_A_BATCH // (self._game.sample.mask_size + game.sample.n))
        )

    def _understands(self, space: spaces.Dict) -> bool:
        if isinstance(self._seen, spaces.Dict):
            return all(
                key in space.spaces and space[key].shape == part.shape for key, part in self._seen.items()
            ) and all(
                space[key] == part for key, part in self._seen.items() if isinstance(part, spaces.Discrete)
            )
        return self._seen.shape == (spaces.flatdim(space),)  # behind Gymnasium's FlattenObservation

    def _view(self, batch: Batch) -> Any:
        observation = batch.observe()[0]
        if isinstance(self._seen, spaces.Dict):
            return {key: observation[key] for key in self._seen}
        rows = ({key: values[row] for key, values in observation.items()} for row in range(batch.size))
        return np.array([spaces.flatten(self._space, row) for row in rows])

    def play(self, episodes: range, watch: Watcher | None = None) -> tuple[Floats, int]:
        batch, memory = self._game.begin(episodes), None

        def choose(live: Ints, step: int) -> tuple[Any, Ints]:
            nonlocal memory
            offered = {
                "state": memory,
                "episode_start": np.full(batch.size, step == 0),
                "deterministic": True,
            }
            if "action_masks" in self._takes:
                offered["action_masks"] = batch.action_masks()
            actions, memory = self._model.predict(
                self._view(batch), **{key: offered[key] for key in self._takes}
            )
            rows = np.full(batch.size, -1)
            rows[live] = live
            return actions, rows

        return _run(batch, choose, watch)


class _Stepwise(Player):
    """A plain function, or any other object with `predict`. It may have a memory, so episodes are played in turn."""

    batch_size = 16

    def __init__(self, policy: Any, game: Game) -> None:
        self._predicts = hasattr(policy, "predict")
        self._function, self._game = policy.predict if self._predicts else policy, game
        self._takes = set(
            _accepted(self._function, info=0, action_masks=0, state=0, episode_start=0, deterministic=0)
        )
        if not self._predicts:
            self._takes &= {"info", "action_masks"}

    def play(self, episodes: range, watch: Watcher | None = None) -> tuple[Floats, int]:
        game = self._game
        env = VRPSDEnv(game.source, **game.options())
        costs, repairs = np.zeros(len(episodes)), 0
        for k, episode in enumerate(episodes):
            demands = None if game.demands is None else game.demands[episode]
            observation, info = env.reset(
                seed=None if k else game.seed, options={"episode": episode, "demands": demands}
            )
            offered: dict[str, Any] = {
                "state": None,
                "episode_start": np.array([True]),
                "deterministic": True,
            }
            cost, ended = 0.0, False
            while not ended:
                if watch is not None:
                    watch(env._batch)
                observation, reward, ended, _, info = env.step(self._act(observation, info, offered, env))
                cost -= reward
                repairs += info["repaired"]
            if watch is not None:
                watch(env._batch)
            costs[k] = cost
        return costs, repairs

    def _act(self, observation: Any, info: Any, offered: dict[str, Any], env: VRPSDEnv) -> Any:
        if not (self._takes or self._predicts):
            return self._function(observation)
        offered["info"] = info
        if "action_masks" in self._takes:
            offered["action_masks"] = env.action_masks()
        action = self._function(observation, **{key: offered[key] for key in self._takes})
        if self._predicts:
            action, offered["state"] = action
            offered["episode_start"] = np.array([False])
        return action
