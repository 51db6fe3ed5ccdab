"""Learns the contents and the wiring of layers of tables, after Bacellar et al. (DWN)."""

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
from ...training.layers.adam import Floats, softmax
from . import kernels
from .lessons import Lessons
from .sizing import BATCH

log = logging.getLogger(__name__)

_HALF = BATCH // 2
_LOOKED_AT = 4 * _HALF
"""Looking at a sample costs far less than learning from it, so the harder ones are picked."""
_CANDIDATES, _RENEWED = 16, 4
_RENEWAL_STEPS = 200
_RATE, _WARMING_STEPS = 0.06, 100
_WIRING_SHARE = 0.85
"""Of the steps. In the rest, the contents settle."""
_TEMPERATURE, _GROWTH = 0.095, 0.75
"""Times a class's tables to that power: a larger count can afford to be less sure of each."""
_LEAD = 1.75
"""The right class must win by this much, after the temperature."""


class Learner:
    """Each pin of each table has a score for some candidate sources, and reads the best.

    ``neighbours`` has for each layer, and each table in it, the outputs of the layer before that it
    may read. Last table t votes for class ``votes[t]``.
    """

    def __init__(
        self, lessons: Lessons, neighbours: Sequence[Ints], votes: Ints, rng: np.random.Generator
    ) -> None:
        self.lessons, self.votes, self._rng = lessons, votes.astype(np.int32), rng
        self._starts = np.cumsum([0, lessons.bits, *map(len, neighbours)])
        self._neighbours = [own + at for own, at in zip(neighbours, self._starts, strict=False)]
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
        self._halves = [_HalfBatch(self, own) for own in rng.spawn(2)]

    def train(self, steps: int) -> list[TableLayer]:
        middle, (first, second) = len(self.wiring) // 2, self._halves
        with ThreadPoolExecutor(1) as other:
            for step in range(steps):
                done = step / steps
                if step % 100 == 0:
                    log.info(f"Training: {done:.0%}", extra={"transient": True})
                # One pin at a time is four times as cheap, and learns as well.
                pin = step % PINS if done < _WIRING_SHARE else kernels.NO_PIN
                rate = _RATE * min(1, (step + 1) / _WARMING_STEPS) * (1 + cos(pi * done)) / 2
                beside = other.submit(second.find_slopes, pin)
                first.find_slopes(pin)
                beside.result()
                move = partial(self._move, pin, np.float32(rate))
                beside = other.submit(move, slice(middle, None))
                move(slice(middle))
                beside.result()
                if pin != kernels.NO_PIN and (step + 1) % _RENEWAL_STEPS == 0:
                    self._renew()
        return self._layers()

    def _move(self, pin: int, rate: np.float32, own: slice) -> None:
        state = self.entries[own], self.contents[own], self._means[own], self._squares[own]
        slopes, more = (half.entry_slopes[own] for half in self._halves)
        kernels.step_entries(*state, slopes, more, rate)
        if pin != kernels.NO_PIN:
            slopes, more = (half.score_slopes[own] for half in self._halves)
            choice = self._scores[pin, own], self.wiring[own, pin], self.candidates[pin, own]
            kernels.step_wiring(*choice, self._score_squares[pin, own], slopes, more, rate)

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
        ends = self._starts[2:-1] - self.lessons.bits
        parts = np.split(self.wiring, ends), np.split(self.contents, ends), self._starts
        return [
            TableLayer(sources=sources.astype(np.int64) - start, contents=contents.astype(np.int64))
            for sources, contents, start in zip(*parts, strict=False)
        ]


class _HalfBatch:
    """What one thread needs to find the slopes of half a batch."""

    def __init__(self, learner: Learner, rng: np.random.Generator) -> None:
        self._learner, self._rng = learner, rng
        tables, lessons = len(learner.wiring), learner.lessons
        self._signals = {
            size: np.zeros((lessons.bits + tables, size), np.uint8) for size in (_HALF, _LOOKED_AT)
        }
        self._slopes = np.zeros((tables, _HALF), np.float32)
        self._temperature = _TEMPERATURE * (len(learner.votes) / lessons.class_count) ** _GROWTH
        self.entry_slopes = np.zeros((tables, ENTRIES), np.float32)
        self.score_slopes = np.zeros((tables, _CANDIDATES), np.float32)

    def find_slopes(self, pin: int) -> None:
        own = self._learner
        rows = self._rng.integers(len(own.lessons.labels), size=_LOOKED_AT)
        errors = self._errors(rows)
        chosen, chances = _hardest(np.abs(errors).sum(axis=1) + 1e-6, self._rng.random())
        self._counts(rows[chosen])
        by_class = (errors[chosen] / (BATCH * chances[:, None])).T.astype(np.float32, order="C")
        np.take(by_class, own.votes, axis=0, out=self._slopes[-len(own.votes) :], mode="clip")
        network = self._signals[_HALF], own.wiring, own.entries, own.candidates
        kernels.backward(*network, pin, self._slopes, self.entry_slopes, self.score_slopes)

    def _counts(self, rows: Ints) -> NDArray[np.int32]:
        own, signals = self._learner, self._signals[len(rows)]
        counts = np.empty((own.lessons.class_count, len(rows)), np.int32)
        kernels.unpack(own.lessons.packed, rows, signals, own.lessons.bits)
        kernels.forward(signals, own.wiring, own.contents, own.votes, counts)
        return counts.T

    def _errors(self, rows: Ints) -> Floats:
        """The slope of the cross-entropy, by sample and class."""
        scores = self._counts(rows).astype(np.float32) / self._temperature
        right = np.arange(len(rows)), self._learner.lessons.labels[rows]
        scores[right] -= _LEAD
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
