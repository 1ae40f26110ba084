"""Lessons: states with a teacher's regret for each next node.

The teacher is the exact `snp` recursion up to 13 customers, and `window` on a quickly searched tour beyond.
The states are those that the teacher reaches, with a random move now and then, and those that the learner
reaches (DAgger; Ross, Gordon and Bagnell 2011).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpsd_agents.network import AttentionNetwork
from vrpsd_agents.policy import score
from vrpsd_agents.scenes import Layouts, Scenes, join_padded
from vrpsd_baselines import make_policy
from vrpsd_gym.arrays import Bools, Floats, Ints
from vrpsd_gym.instance import Instance
from vrpsd_gym.rules import Rules
from vrpsd_training.episodes import Episodes, sample

EXACT_UP_TO = 13
WINDOW = "window:width=7,effort=0.02"
_RULES = Rules("snp")
_LEARNER_SHARE = 0.4  # of the episodes
_STRAYING = 0.08  # the chance that the teacher strays at a step. It often does at the first.


class Lessons(NamedTuple):
    """Scenes, and what the teacher thinks of each move.

    Attributes:
        regrets: float32 (B, nodes), the expected cost of each next node above the best one's, in units of
            the instance's `spacing`. It is inf where the teacher has no value.
    """

    layouts: Layouts
    scenes: Scenes
    regrets: Floats

    @classmethod
    def join(cls, parts: Sequence["Lessons"]) -> "Lessons":
        """All the lessons of `parts`."""
        starts = np.cumsum([0, *(len(part.layouts.capacity) for part in parts)])
        scenes = [
            part.scenes._replace(layout=part.scenes.layout + start)
            for part, start in zip(parts, starts, strict=False)
        ]
        regrets = join_padded([part.regrets for part in parts], np.inf)
        return cls(Layouts.join([part.layouts for part in parts]), Scenes.join(scenes), regrets)


def teacher_for(instance: Instance) -> Any:
    """A planned policy that has `move_values`."""
    exact = instance.n <= EXACT_UP_TO and 2**instance.n * instance.capacity <= 2**21
    return make_policy("optimal-snp" if exact else WINDOW).plan(instance, "snp")


def spacing(instance: Instance) -> float:
    """The mean distance over the root of the number of nodes: in the plane, about two thirds of a tour's leg."""
    return float(instance.distances.mean()) / (instance.n + 1) ** 0.5 or 1.0


def collect(
    instances: Sequence[Instance], repeats: int, network: AttentionNetwork, rng: np.random.Generator
) -> Lessons:
    """The lessons of `repeats` episodes on each instance."""
    episodes = Episodes(instances, repeats, _RULES, int(rng.integers(2**63)))
    teachers, units = list(map(teacher_for, instances)), np.array(list(map(spacing, instances)))
    by_learner = rng.random(episodes.batch.size) < _LEARNER_SHARE
    seen: list[tuple[Scenes, Floats]] = []

    def choose(rows: Ints, scenes: Scenes, allowed: Bools) -> Ints:
        values = np.empty(allowed.shape)
        for index in np.unique(scenes.layout):
            own = scenes.layout == index
            moves = teachers[index].move_values(episodes.batch.states(rows[own]))
            values[own, 1:], values[own, 0] = moves[:, 1:, 0], moves[:, 1:, 1].min(axis=1)
        values[~allowed] = np.inf
        regrets = (values - values.min(axis=1, keepdims=True)) / units[scenes.layout, None]
        seen.append((scenes, regrets.astype(np.float32)))

        strays = rng.random(len(rows)) < (_STRAYING if len(seen) > 1 else 0.6)
        scores, learner = -regrets * np.where(strays, 0.5, 100)[:, None], by_learner[rows]
        if learner.any():
            scores[learner] = score(network, episodes.layouts, scenes.take(learner))
        return sample(scores, np.isfinite(regrets), rng)

    episodes.play(choose)
    scenes, regrets = Scenes.join([pair[0] for pair in seen]), np.concatenate([pair[1] for pair in seen])
    rows = scenes.distinct()[0]
    return Lessons(episodes.layouts, scenes.take(rows), regrets[rows])
