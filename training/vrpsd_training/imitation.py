"""Imitation of the solvers' action values.

Each round collects lessons on new instances, and goes through them twice. The loss is the cross-entropy to a
softmax of the teacher's values, plus the regret that the network's own choice can expect.
"""

import numpy as np
import torch
from torch import Tensor

from vrpsd_agents.policy import passes
from vrpsd_gym.progress import progress, track
from vrpsd_training.lessons import EXACT_UP_TO, Lessons, collect
from vrpsd_training.recipe import Recipe, Schedule

_EPOCHS = 2
_TOKENS_A_GROUP = 12_000  # so each size of instance takes the same time to learn from
_TOKENS_A_PASS, _PASSES_A_STEP = 1000, 3
_TEMPERATURE = 0.1  # like the regrets, in units of the spacing
_WORST, _UNKNOWN = 3.0, 1.5  # the most that a move counts for, and what one counts for that has no value
_REGRET_WEIGHT = 2.0


class Imitation(Recipe):
    """Learns from the exact recursion on small instances, and from `window` on large ones."""

    def round(self, rng: np.random.Generator, schedule: Schedule) -> dict[str, float]:
        lessons = self.gather(rng)
        batches = []
        for _ in range(_EPOCHS):
            rows = rng.permutation(len(lessons.regrets))
            groups = passes(lessons.scenes.take(rows), _TOKENS_A_PASS)
            batches += [rows[groups[k]] for k in rng.permutation(len(groups))]

        regrets = []
        for done, rows in enumerate(track(batches, "learning"), 1):
            scores, _ = self.network(lessons.layouts, lessons.scenes.take(rows))
            entropy, regret = losses(scores, torch.as_tensor(lessons.regrets[rows], device=scores.device))
            ((entropy + _REGRET_WEIGHT * regret) / _PASSES_A_STEP).backward()
            if done % _PASSES_A_STEP == 0 or done == len(batches):
                self.update(schedule((done - 1) / len(batches)))
            regrets.append(regret.item())
        return {"regret": float(np.mean(regrets[: len(batches) // _EPOCHS]))}  # on lessons not seen before

    def gather(self, rng: np.random.Generator) -> Lessons:
        """A round's lessons."""
        parts, count = [], 0
        with progress("solving", self.decisions) as advance:
            while count < self.decisions:
                instances = self.curriculum.draw(rng, self._group_size)
                parts.append(collect(instances, _repeats(instances[0].n), self.network, rng))
                count += len(parts[-1].regrets)
                advance(len(parts[-1].regrets))
        return Lessons.join(parts)

    def _group_size(self, n: int) -> int:
        episodes = min(2 * _TOKENS_A_GROUP / (n * (n + 5)), self.decisions / n)
        return max(1, round(episodes / _repeats(n) / (1 if n <= EXACT_UP_TO else 2)))


def _repeats(n: int) -> int:
    """The episodes with one teacher. The exact one knows every state, so its episodes differ more."""
    return 6 if n <= EXACT_UP_TO else 2


def losses(scores: Tensor, regrets: Tensor) -> tuple[Tensor, Tensor]:
    """The mean cross-entropy to the teacher, and the mean regret of a move drawn from the scores."""
    log_chances = scores.log_softmax(dim=1)
    entropy = -((-regrets / _TEMPERATURE).softmax(dim=1) * log_chances).sum(dim=1)
    regret = (log_chances.exp() * regrets.nan_to_num(posinf=_UNKNOWN).clamp(max=_WORST)).sum(dim=1)
    return entropy.mean(), regret.mean()
