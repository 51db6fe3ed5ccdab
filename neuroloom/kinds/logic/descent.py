"""Gradient descent on the contents and wiring of lookup tables, after Bacellar et al. (DWN)."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import cos, pi

import numpy as np
from numpy.typing import NDArray

from ...reference import TableLayer
from ...reference.fixed import Ints
from ...reference.models.logic import ENTRIES, PINS
from ...training.arrays import Floats, softmax
from . import kernels
from .augmentation import PackedSamples
from .sizing import BATCH

log = logging.getLogger(__name__)

_HALF = BATCH // 2
_SCORED = 4 * _HALF
"""Importance sampling: a forward pass costs far less than a backward one."""
_CANDIDATES, _RENEWED = 16, 4
_RENEWAL_STEPS = 200
_RATE, _WARM_UP_STEPS = 0.06, 100
_WIRING_SHARE = 0.85
"""Of the steps. In the rest, the contents settle."""
_TEMPERATURE, _GROWTH = 0.095, 0.75
"""Times a class's tables to that power: a larger count can afford to be less sure of each."""
_MARGIN = 1.75
"""The right class must win by this much, after the temperature."""


class TableDescent:
    """Each pin of each table has a score for some candidate sources, and reads the best.

    ``neighbours`` has for each layer, and each table in it, the outputs of the layer before that it
    may read. Last table t votes for class ``votes[t]``.
    """

    def __init__(
        self,
        samples: PackedSamples,
        neighbours: Sequence[Ints],
        votes: Ints,
        rng: np.random.Generator,
    ) -> None:
        self.samples, self.votes, self._rng = samples, votes.astype(np.int32), rng
        self._starts = np.cumsum([0, samples.bits, *map(len, neighbours)])
        self._neighbours = [
            near + start for near, start in zip(neighbours, self._starts, strict=False)
        ]
        self.candidates = self._drawn(_CANDIDATES)
        self._scores = rng.uniform(0, 0.1, self.candidates.shape).astype(np.float32)
        best = self._scores.argmax(axis=2, keepdims=True)
        self.wiring = np.take_along_axis(self.candidates, best, 2)[..., 0].T.copy()
        self.entries = rng.uniform(-0.3, 0.3, (len(self.wiring), ENTRIES)).astype(np.float32)
        self.contents = ((self.entries > 0) @ (1 << np.arange(ENTRIES))).astype(np.uint16)
        self._means = np.zeros_like(self.entries)
        self._squares = np.full_like(self.entries, 1e-4)
        self._score_squares = np.full(self._scores.shape[:2], 1e-4, np.float32)
        # Always two, so that the model does not depend on the number of cores.
        self._halves = [_HalfBatch(self, half_rng) for half_rng in rng.spawn(2)]

    def train(self, steps: int) -> list[TableLayer]:
        middle, (first, second) = len(self.wiring) // 2, self._halves
        with ThreadPoolExecutor(1) as other:
            for step in range(steps):
                done = step / steps
                if step % 100 == 0:
                    log.info(f"Training: {done:.0%}", extra={"transient": True})
                # One pin at a time is four times as cheap, and learns as well.
                pin = step % PINS if done < _WIRING_SHARE else kernels.NO_PIN
                rate = _RATE * min(1, (step + 1) / _WARM_UP_STEPS) * (1 + cos(pi * done)) / 2
                beside = other.submit(second.find_gradients, pin)
                first.find_gradients(pin)
                beside.result()
                move = partial(self._move, pin, np.float32(rate))
                beside = other.submit(move, slice(middle, None))
                move(slice(middle))
                beside.result()
                if pin != kernels.NO_PIN and (step + 1) % _RENEWAL_STEPS == 0:
                    self._renew()
        return self._layers()

    def _move(self, pin: int, rate: np.float32, part: slice) -> None:
        state = self.entries[part], self.contents[part], self._means[part], self._squares[part]
        gradients, more = (half.entry_grads[part] for half in self._halves)
        kernels.step_entries(*state, gradients, more, rate)
        if pin != kernels.NO_PIN:
            gradients, more = (half.score_grads[part] for half in self._halves)
            choice = self._scores[pin, part], self.wiring[part, pin], self.candidates[pin, part]
            kernels.step_wiring(*choice, self._score_squares[pin, part], gradients, more, rate)

    def _drawn(self, count: int) -> Ints:
        """That many random neighbours, by pin and table."""
        drawn = []
        for near in self._neighbours:
            places = self._rng.integers(near.shape[1], size=(PINS, len(near), count))
            drawn.append(np.take_along_axis(near[None], places, 2))
        return np.concatenate(drawn, axis=1).astype(np.int32)

    def _renew(self) -> None:
        """The worst candidates give way to new ones, which start at the median score."""
        order = self._scores.argsort(axis=2)
        worst, median = order[..., :_RENEWED], order[..., [_CANDIDATES // 2]]
        np.put_along_axis(self.candidates, worst, self._drawn(_RENEWED), 2)
        np.put_along_axis(self._scores, worst, np.take_along_axis(self._scores, median, 2), 2)

    def _layers(self) -> list[TableLayer]:
        ends = self._starts[2:-1] - self.samples.bits
        parts = np.split(self.wiring, ends), np.split(self.contents, ends), self._starts
        return [
            TableLayer(sources=sources.astype(np.int64) - start, contents=contents.astype(np.int64))
            for sources, contents, start in zip(*parts, strict=False)
        ]


class _HalfBatch:
    """What one thread needs to find the gradients of half a batch."""

    def __init__(self, model: TableDescent, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        tables, samples = len(model.wiring), model.samples
        self._signals = {
            size: np.zeros((samples.bits + tables, size), np.uint8) for size in (_HALF, _SCORED)
        }
        self._gradients = np.zeros((tables, _HALF), np.float32)
        self._temperature = _TEMPERATURE * (len(model.votes) / samples.class_count) ** _GROWTH
        self.entry_grads = np.zeros((tables, ENTRIES), np.float32)
        self.score_grads = np.zeros((tables, _CANDIDATES), np.float32)

    def find_gradients(self, pin: int) -> None:
        model = self._model
        rows = self._rng.integers(len(model.samples.labels), size=_SCORED)
        errors = self._errors(rows)
        chosen, chances = _hardest(np.abs(errors).sum(axis=1) + 1e-6, self._rng.random())
        self._counts(rows[chosen])
        by_class = (errors[chosen] / (BATCH * chances[:, None])).T.astype(np.float32, order="C")
        at_last_tables = self._gradients[-len(model.votes) :]
        np.take(by_class, model.votes, axis=0, out=at_last_tables, mode="clip")
        network = self._signals[_HALF], model.wiring, model.entries, model.candidates
        kernels.backward(*network, pin, self._gradients, self.entry_grads, self.score_grads)

    def _counts(self, rows: Ints) -> NDArray[np.int32]:
        model, signals = self._model, self._signals[len(rows)]
        counts = np.empty((model.samples.class_count, len(rows)), np.int32)
        kernels.unpack(model.samples.packed, rows, signals, model.samples.bits)
        kernels.forward(signals, model.wiring, model.contents, model.votes, counts)
        return counts.T

    def _errors(self, rows: Ints) -> Floats:
        """The gradient of the cross-entropy, by sample and class."""
        scores = self._counts(rows).astype(np.float32) / self._temperature
        right = np.arange(len(rows)), self._model.samples.labels[rows]
        scores[right] -= _MARGIN
        errors = softmax(scores)
        errors[right] -= 1
        return errors


def _hardest(errors: Floats, phase: float) -> tuple[Ints, Floats]:
    """Half a batch, drawn in proportion to the errors, and the chance that each had."""
    chances = errors
    for _ in range(4):
        chances = np.minimum(chances * (_HALF / chances.sum()), 1)
    ends = np.cumsum(chances)
    chosen = np.searchsorted(ends[:-1], (np.arange(_HALF) + phase) * (ends[-1] / _HALF))
    return chosen, chances[chosen]
