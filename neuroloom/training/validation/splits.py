"""Stratified and grouped splits of the training rows into parts, the folds of cross-validation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset
from ...reference.fixed import Flags, Ints
from .runs import Runs

PARTS = 5
NEVER = -1


def assign_parts(samples: NDArray[Any], labels: Ints, rng: np.random.Generator) -> Ints:
    """A part from 0 to ``PARTS`` - 1 for each row, with every class spread evenly over them.

    Copies of a row share a part. The rows of a class that has only one are ``NEVER`` held out.
    """
    _, firsts, groups = np.unique(_copies(samples), return_index=True, return_inverse=True)
    classes = labels[firsts]
    order = np.lexsort((rng.random(len(firsts)), classes))
    parts = np.empty(len(firsts), np.int64)
    parts[order] = np.arange(len(firsts)) % PARTS
    rows = parts[groups]
    for label in range(labels.max() + 1):
        used = np.unique(rows[labels == label])
        if len(used[used != NEVER]) == 1:
            rows[np.isin(groups, groups[labels == label])] = NEVER
    return np.asarray(rows)


def parts_by_run(runs: Runs, labels: Ints, count: int) -> Ints:
    """A part from 0 to ``count`` - 1 for each row. Each part takes runs that follow each other.

    Where each run has one class, every class is parted by itself. The rows of a class that lies in
    only one part are ``NEVER`` held out.
    """
    classes = runs.classes(labels)
    strata = np.zeros(runs.count, np.int64) if classes is None else classes
    parts = np.empty(runs.count, np.int64)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        parts[members] = np.arange(len(members)) * min(count, len(members)) // len(members)
    rows = parts[runs.numbers]
    for label in np.unique(labels):
        if len(np.unique(rows[labels == label])) == 1:
            rows[labels == label] = NEVER
    return np.asarray(rows)


def split(data: Dataset, held_out: Flags) -> tuple[Dataset, Dataset]:
    """The rows to learn from, and those that are held out."""
    return data.take(np.flatnonzero(~held_out)), data.take(np.flatnonzero(held_out))


def _copies(samples: NDArray[Any]) -> Ints:
    """The same number for rows that are copies. Rows of a few coarse features are alike by chance,
    and later data will be too, so those are not taken for copies."""
    seen: dict[bytes, int] = {}
    numbers = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in samples], np.int64)
    if len(seen) == len(samples):
        return numbers
    some = samples[:: len(samples) // 5000 + 1]
    possible = sum(np.log(len(np.unique(column))) for column in some.T)
    return numbers if possible > 2.5 * np.log(len(seen)) + 3 else np.arange(len(samples))
