"""Quick trials of a small perceptron on held-out training rows: do warps or pooling help?"""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...messages import quietly
from ...preprocess.pool import pooling_matrix
from ...reference import InputError
from ...reference.fixed import Ints
from ..arrays import Floats, softmax
from ..inputs.encoding import standardising
from ..layers.dense import forward, random_layers
from ..layers.descent import descend
from ..layers.outputs import one_hot
from ..task import Task
from .warps import SMALLEST_SIDE, Warps, can_warp, mixed

log = logging.getLogger(__name__)

_MOST_LEARNED, _MOST_SCORED, _FEWEST_SCORED = 12_000, 5000, 30
_MOST_VALUES = 1024
"""A larger picture is pooled down to that many, which keeps a trial quick."""
PROBE_NEURONS = 64
_EPOCHS, _FEWEST_STEPS, _MOST_STEPS = 60, 300, 2000
_CLEAR = 1.1
"""Two losses differ by more than chance if their ratio is beyond this."""
_EASY_ERRORS = 0.06


@dataclass(frozen=True)
class Score:
    loss: float
    errors: float


class Probe:
    def __init__(self, task: Task, *, hidden: int = PROBE_NEURONS) -> None:
        self._task, self._hidden = task, min(hidden, PROBE_NEURONS)
        self._scores: dict[tuple[bool, int], Score] = {}

    @property
    def usable(self) -> bool:
        return can_warp(self._task.data.schema) and len(self._split[1]) >= _FEWEST_SCORED

    @cached_property
    def _split(self) -> tuple[Ints, Ints]:
        """The rows to learn from, and those to score on."""
        task = self._task
        rng = np.random.default_rng([task.seed, 3])
        order = rng.permutation(len(task.rows))
        held = task.parts[task.rows][order] == 1
        return order[~held][:_MOST_LEARNED], order[held][:_MOST_SCORED]

    def wants_warps(self, asked: bool | None, *, unless_harmful: bool = False) -> bool:
        """What the user ``asked`` for, or else what the trials show.

        ``unless_harmful`` is for a kind that would learn easy pictures by heart without warps.
        """
        if asked and not can_warp(self._task.data.schema):
            raise InputError(
                f"--warp needs pictures of at least {SMALLEST_SIDE} pixels a side; give their "
                "size with --image-shape"
            )
        if asked is not None or not self.usable:
            return bool(asked)
        warped, plain = self.score(warps=True), self.score(warps=False)
        helps = _CLEAR * warped.loss < plain.loss
        verdict = "help" if helps else "do not clearly help"
        harmless = warped.loss < _CLEAR * plain.loss and warped.errors <= _EASY_ERRORS
        if unless_harmful and harmless and not helps:
            helps, verdict = True, "do no harm"
        log.info(
            f"Mild warps {verdict}: a quick trial "
            f"has {warped.errors:.1%} held-out errors with them, and {plain.errors:.1%} without"
        )
        return helps

    def is_hard(self, *, warps: bool) -> bool:
        """Whether the errors are so many that accuracy is worth more than speed."""
        return self.usable and self.score(warps=warps).errors > _EASY_ERRORS

    def bears_pooling(self, *, warps: bool) -> bool:
        """Whether means of 2 by 2 pixels serve as well as the pixels."""
        if not self.usable or self._least_pool > 2 or self.is_hard(warps=warps):
            return False
        pooled, whole = (self.score(warps=False, pool=pool) for pool in (2, 1))
        return pooled.loss <= _CLEAR * whole.loss

    def score(self, *, warps: bool, pool: int | None = None) -> Score:
        key = warps, pool or self._least_pool
        if key not in self._scores:
            log.info("Trying what suits these pictures", extra={"transient": True})
            with quietly():
                self._scores[key] = self._trial(*key)
        return self._scores[key]

    @cached_property
    def _least_pool(self) -> int:
        return int(np.ceil(np.sqrt(self._task.data.schema.features / _MOST_VALUES)))

    def _trial(self, warps: bool, pool: int) -> Score:
        task, rng = self._task, np.random.default_rng([self._task.seed, 4])
        shape, wanted = task.data.schema.image_shape or (1, 1), one_hot(task)[task.labels]
        pooling, (learned, scored) = pooling_matrix(shape, pool), self._split

        def pooled(chosen: Ints) -> Floats:
            return mixed(pooling, task.data.samples[task.rows[chosen]])

        plain, bank = pooled(learned), Warps(shape, rng, pool=pool)
        offsets, gains = standardising(plain)

        def batch(chosen: Ints) -> tuple[Floats, Floats]:
            rows = learned[chosen]
            x = bank.apply(task.data.samples[task.rows[rows]]) if warps else plain[chosen]
            return (x - offsets) * gains, wanted[rows]

        layers = random_layers([plain.shape[1], self._hidden, wanted.shape[1]], "relu", rng)
        steps = int(np.clip(_EPOCHS * len(plain) / 128, _FEWEST_STEPS, _MOST_STEPS))
        descend(layers, batch, samples=len(plain), steps=steps, rate=0.004, decay=0.1, rng=rng)
        believed = softmax(forward(layers, (pooled(scored) - offsets) * gains)[-1])
        truth = wanted[scored]
        wrong = believed.argmax(axis=1) != truth.argmax(axis=1)
        return Score(float(((believed - truth) ** 2).sum(axis=1).mean()), float(wrong.mean()))
