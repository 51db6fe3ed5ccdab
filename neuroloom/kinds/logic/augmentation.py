"""Data augmentation: many varied copies of the training samples, kept as their code bits."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Thermometer
from ...reference.fixed import Ints
from ...training.arrays import Floats
from ...training.augmentation.warps import Warps
from ...training.task import Task

log = logging.getLogger(__name__)

_CHUNK_VALUES = 2_000_000
_MOST_COPIES, _MOST_VALUES, _MOST_BYTES = 60, 1_600_000_000, 400_000_000
_PIXEL_NOISE, _TABLE_NOISE = 0.15, 0.1
"""In standard deviations of each feature."""
_NEIGHBOURS, _MOST_MIXED_ROWS = 8, 50_000
_MIXING = (-0.3, 0.7)
"""How far a row moves towards a near one of its class, as in SMOTE."""
_FEWEST_EXPECTED, _STRAY_SHARE = 4, 0.02

Varied = Callable[[Ints], Floats]


@dataclass(frozen=True)
class PackedSamples:
    packed: NDArray[np.uint8]
    """A row of bytes for each, with code bit 0 lowest."""
    labels: Ints
    bits: int
    class_count: int

    def variances(self) -> Floats:
        """Of each code bit."""
        some = np.unpackbits(self.packed[:4000], axis=1, count=self.bits, bitorder="little")
        return np.asarray(some.var(axis=0, dtype=np.float32))


def augmented_samples(task: Task, code: Thermometer, *, shown: int, warps: float) -> PackedSamples:
    """No more than will be ``shown``, but every row at least once.

    Pictures are warped ``warps`` times each, on average.
    """
    rows, features = task.values.shape
    size = -(-len(code) // 8)
    room = min(_MOST_VALUES // features, _MOST_BYTES // size)
    count = max(rows, min(shown, _MOST_COPIES * rows, room))
    varied, code = _pictures(task, code, warps) if task.of_pictures else _table(task, code)
    thresholds = code.thresholds.astype(np.float32)
    chosen, packed = np.resize(task.rng.permutation(rows), count), np.empty((count, size), np.uint8)
    step = _CHUNK_VALUES // max(features, len(code)) + 1
    for start in range(0, count, step):
        log.info(f"Varying the samples: {start / count:.0%}", extra={"transient": True})
        bits = varied(chosen[start : start + step])[:, code.sources] >= thresholds
        packed[start : start + step] = np.packbits(bits, axis=1, bitorder="little")
    return PackedSamples(packed, task.labels[chosen], len(code), len(task.classes))


def _pictures(task: Task, code: Thermometer, warps: float) -> tuple[Varied, Thermometer]:
    """Warped, and with noise. Pixels are taken from 0 to 1, so that any scale fits a float."""
    values, shape = task.values, task.data.schema.image_shape
    assert shape is not None
    low = float(values.min())
    span = float(values.max()) - low

    def plain(rows: Any) -> Floats:
        return np.asarray((values[rows] - low) / span, np.float32)

    bank = Warps(shape, task.rng)
    noisy = _noise(plain(slice(None, None, len(values) // 2000 + 1)), _PIXEL_NOISE, task.rng)

    def varied(rows: Ints) -> Floats:
        pictures = plain(rows)
        for done in range(ceil(warps)):
            if count := round(len(rows) * min(1, warps - done)):
                pictures[:count] = bank.apply(pictures[:count])
        return noisy(pictures)

    return varied, replace(code, thresholds=(code.thresholds - low) / span)


def _table(task: Task, code: Thermometer) -> tuple[Varied, Thermometer]:
    """Rows move by their place among each feature's thresholds, so that skew does not matter."""
    features, sources = np.unique(code.sources, return_inverse=True)
    places = np.empty((len(task.values), len(features)), np.float32)
    steps = np.arange(len(code)) - np.searchsorted(sources, sources) + 0.5
    for i, feature in enumerate(features):
        thresholds, column = code.thresholds[sources == i], task.values[:, feature]
        passed = np.searchsorted(thresholds, column, side="right")
        between = np.interp(column, thresholds, steps[sources == i], left=0, right=len(thresholds))
        places[:, i] = np.clip(between, passed - 0.49, passed + 0.49)
    near, rng = _near_rows(places, task.labels), task.rng
    noisy = _noise(places, _TABLE_NOISE, rng)
    intervals = np.rint(places).astype(np.int16)
    foreign, highest = _foreign(intervals, task.labels, len(task.classes)), intervals.max(axis=0)
    columns, exclusive = np.arange(len(features)), (~foreign).sum(axis=0) == 1

    def varied(rows: Ints) -> Floats:
        others = places[near[rows, rng.integers(near.shape[1], size=len(rows))]]
        shares = rng.uniform(*_MIXING, (len(rows), 1)).astype(np.float32)
        start, labels = places[rows], task.labels[rows]
        moved = noisy(start + (others - start) * shares)
        landed = np.clip(np.rint(moved), 0, highest).astype(np.intp)
        # Strays into and out of a rare class's own interval would blur its thresholds.
        stays = foreign[labels[:, None], columns, landed] | exclusive[columns, intervals[rows]]
        return np.where(stays, start, moved)

    return varied, Thermometer(sources=sources, thresholds=steps)


def _foreign(intervals: NDArray[np.int16], labels: Ints, classes: int) -> NDArray[np.bool_]:
    """By class, feature and interval: whether the class is too scarce there for chance."""
    seen = np.zeros((classes, intervals.shape[1], intervals.max() + 1))
    for i, column in enumerate(intervals.T):
        np.add.at(seen[:, i], (labels, column), 1)
    expected = seen.sum(axis=0) * seen.sum(axis=2, keepdims=True) / len(labels)
    return np.asarray((expected >= _FEWEST_EXPECTED) & (seen < _STRAY_SHARE * expected))


def _noise(like: Floats, strength: float, rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """Adds Gaussian noise from a bank: drawing it for each sample would outlast the training."""
    rows, features = like.shape
    count = min(_CHUNK_VALUES // features + 1, _MOST_COPIES * rows)
    bank = rng.standard_normal((count, features), np.float32)
    bank *= strength * like.std(axis=0)
    return lambda clean: clean + bank[rng.integers(count, size=len(clean))]


def _near_rows(places: Floats, labels: Ints) -> Ints:
    """For each row, some near ones of its class. A large table needs no more rows."""
    from sklearn.neighbors import NearestNeighbors

    near = np.arange(len(places))[:, None]
    if len(places) > _MOST_MIXED_ROWS:
        return near
    near = near.repeat(_NEIGHBOURS, axis=1)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        # Among few rows the nearest are far, and a row between them may be of another class.
        if count := min(_NEIGHBOURS, len(members) // 8):
            found = NearestNeighbors(n_neighbors=count).fit(places[members]).kneighbors()[1]
            near[members, :count] = members[found]
    return near
