"""Finds the runs of a data set: rows that were recorded together, and so are alike.

A model that is scored on rows from the runs that it learned from only has to recognise the run.
So runs are the groups of a grouped cross-validation, as in scikit-learn's ``GroupKFold``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset, RowKey
from ...reference.fixed import Ints

_TIME_BLOCKS = 10
_LEAST_PURITY = 0.95
_FEWEST_ROWS = 30
_SHORTEST_STRETCH = 4
_MANY_STRETCHES = 8
_ROWS_LOOKED_AT, _FEATURES_LOOKED_AT = 20_000, 200
_FEWEST_LEVELS = 10
"""A table that lists every combination of a few levels changes slowly too, and is no recording."""
_LONGEST_LAG = 16
"""In a log of several sensors that take turns, a row is like the same sensor's last one."""
_STRONG_AUTOCORRELATION, _WIDESPREAD_AUTOCORRELATION = 0.5, 0.3


@dataclass(frozen=True)
class Runs:
    numbers: Ints
    """Each row's run, counted from 0 in the order of recording."""
    source: str
    """The column that shows them, or "row order"."""
    description: str
    """What they are, in the plural."""
    in_time: bool
    """They are stretches of one recording, so neighbouring runs are alike too."""

    @property
    def count(self) -> int:
        return int(self.numbers.max()) + 1

    def classes(self, labels: Ints) -> Ints | None:
        """The class of each run, where a run keeps to one class but for a few rows."""
        width = labels.max() + 1
        pairs, sizes = np.unique(self.numbers * width + labels, return_counts=True)
        classes = np.zeros(self.count, np.int64)
        # Where a run is assigned several classes, the last one stays.
        commonest_last = pairs[sizes.argsort()]
        classes[commonest_last // width] = commonest_last % width
        return classes if (classes[self.numbers] == labels).mean() >= _LEAST_PURITY else None


def find_runs(data: Dataset, labels: Ints) -> Runs | None:
    """None where the rows seem to be independent."""
    if data.groups is not None:
        name = data.groups.name
        return Runs(_in_order_met(data.groups.values), name, f"values of {name!r}", in_time=False)
    if len(data) < _FEWEST_ROWS:
        return None
    if data.times is not None and (runs := _runs_by_clock(data, data.times, labels)):
        return runs
    every_row = np.arange(len(data))
    return _stretches(labels, every_row, None) if _looks_recorded(data, labels, every_row) else None


def _runs_by_clock(data: Dataset, clock: RowKey, labels: Ints) -> Runs | None:
    steps, by_time = np.diff(clock.values), np.argsort(clock.values, kind="stable")
    # A log may have its newest row first.
    steps = steps * np.sign(np.sign(steps).sum())
    restarts = steps < 0
    if restarts.mean() >= 0.1 or not steps.any():
        is_shuffled_log = _looks_recorded(data, labels, by_time)
        return _stretches(labels, by_time, clock.name) if is_shuffled_log else None
    if restarts.any() and _has_long_stretches(labels[by_time]):
        # It is one log, whose rows were then sorted by something else, such as the class.
        return _stretches(labels, by_time, clock.name)
    if restarts.sum() >= _MANY_STRETCHES - 1 and _starts_again(steps):
        description = f"recordings, in each of which {clock.name!r} starts again"
        return Runs(np.r_[0, np.cumsum(restarts)], clock.name, description, in_time=True)
    return _stretches(labels, np.arange(len(data)), clock.name)


def _in_order_met(values: NDArray[Any]) -> Ints:
    _, firsts, numbers = np.unique(values, return_index=True, return_inverse=True)
    return np.asarray(firsts.argsort().argsort()[numbers], np.int64)


def _starts_again(steps: NDArray[Any]) -> bool:
    """Whether a clock goes far back, unlike one that jitters, or rows that arrive a little late."""
    return bool(np.median(-steps[steps < 0]) > 2 * np.median(steps[steps > 0]))


def _stretches(labels: Ints, order: Ints, clock: str | None) -> Runs:
    """Stretches of one label where labels last, and otherwise equal blocks of time."""
    numbers = np.empty(len(order), np.int64)
    ordered = labels[order]
    if _has_long_stretches(ordered):
        numbers[order] = np.r_[0, np.cumsum(ordered[1:] != ordered[:-1])]
        description = "stretches of rows with one label"
    else:
        numbers[order] = np.arange(len(order)) * _TIME_BLOCKS // len(order)
        description = "stretches of rows"
    if clock is None:
        description += ", in a table that seems to be a log"
        return Runs(numbers, "row order", description, in_time=True)
    return Runs(numbers, clock, f"{description}, in the order of {clock!r}", in_time=True)


def _has_long_stretches(labels: Ints) -> bool:
    """Whether the label changes far less often than it would in shuffled rows."""
    changes = np.count_nonzero(np.diff(labels))
    by_chance = len(labels) * (1 - ((np.bincount(labels) / len(labels)) ** 2).sum())
    return bool(_SHORTEST_STRETCH * changes < by_chance)


def _looks_recorded(data: Dataset, labels: Ints, order: Ints) -> bool:
    ordered = labels[order]
    stretches, classes = np.count_nonzero(np.diff(ordered)) + 1, len(np.unique(labels))
    long_stretches = _has_long_stretches(ordered)
    # Sorting by class gives one stretch of each, and joining two sorted files gives two.
    if long_stretches and stretches >= max(_MANY_STRETCHES, 2 * classes + 1):
        return True
    some = order[:_ROWS_LOOKED_AT]
    features = data.samples[:, :: data.samples.shape[1] // _FEATURES_LOOKED_AT + 1][some]
    likeness = _autocorrelations(features, labels[some])
    chance = 4 / np.sqrt(len(some))
    if not len(likeness):
        return False
    if data.schema.image_shape is not None:
        return long_stretches and bool(likeness.mean() > max(_STRONG_AUTOCORRELATION, chance))
    if long_stretches and stretches > classes:
        return bool(likeness.max() > max(_WIDESPREAD_AUTOCORRELATION, chance))
    return bool(
        likeness.max() > max(_STRONG_AUTOCORRELATION, chance)
        or likeness.mean() > max(_WIDESPREAD_AUTOCORRELATION, chance)
    )


def _autocorrelations(features: NDArray[Any], labels: Ints) -> NDArray[np.float64]:
    """Each feature's rank autocorrelation beyond what the class explains, at the strongest lag.

    A table may be sorted by a measurement, so what that explains is taken away too.
    """
    from scipy.stats import rankdata

    varied = [len(np.unique(feature)) >= _FEWEST_LEVELS for feature in features.T]
    ranks = rankdata(features[:, varied], axis=0)
    steps = np.diff(ranks, axis=0)[labels[1:] == labels[:-1]]
    is_sort_key = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    for label in np.unique(labels):
        ranks[labels == label] -= ranks[labels == label].mean(axis=0)
    keys, rest = ranks[:, is_sort_key], ranks[:, ~is_sort_key]
    if keys.size and rest.size:
        rest = rest - keys @ np.linalg.lstsq(keys, rest)[0]
    squares = np.maximum((rest**2).sum(axis=0), 1)
    lags = range(1, _LONGEST_LAG + 1)
    by_lag = [(rest[lag:] * rest[:-lag]).sum(axis=0) / squares for lag in lags]
    return np.asarray(max(by_lag, key=np.sum))
