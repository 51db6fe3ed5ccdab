"""Class weights. Every kind of trainer obeys them, because they work by oversampling."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...data import as_labels
from ...data.labels import listed, respelled
from ...messages import warn
from ...reference import InputError
from ...reference.fixed import Ints
from .encoding import is_whole

ClassWeight = Literal["balanced"] | Mapping[object, float] | None

_MOST_GROWTH = 20
_JITTER = 0.4
_MOST_CODES = 128
"""A column of that few whole numbers may be codes, which must stay as they are."""
_MOST_VALUES = 100_000_000


def class_weights(
    asked: ClassWeight, labels: Ints, classes: tuple[str, ...]
) -> NDArray[np.float64] | None:
    if asked is None:
        return None
    if asked == "balanced":
        return np.asarray(1 / np.bincount(labels))
    if not isinstance(asked, Mapping):
        raise InputError(f"--class-weight is balanced, or like rare=10,usual=1; not {asked!r}")
    weights = np.ones(len(classes))
    for label, weight in asked.items():
        name = str(respelled(as_labels([str(label)]), classes)[0])
        if name not in classes:
            raise InputError(
                f"--class-weight names {name!r}; the classes are {listed(classes, 12)}"
            )
        if not 0 < weight < np.inf:
            raise InputError(f"--class-weight must be above 0, not {weight} for {name!r}")
        weights[classes.index(name)] = weight
    return weights


def oversampled_rows(labels: Ints, weights: NDArray[np.float64], values: int) -> Ints:
    """The rows of each class as often as its weight says, and each at least once if there is room.

    ``values`` is how many numbers the rows hold.
    """
    wanted = np.bincount(labels, minlength=len(weights)) * (weights / weights.min())
    room = len(labels) * max(2, min(_MOST_GROWTH, _MOST_VALUES // values))
    if wanted.sum() > room:
        share = room / wanted.sum()
        wanted *= share
        warn(
            f"--class-weight is capped by the room for repeated rows, so only {share:.1%} of the "
            "lightest class is learned from"
        )
    chosen = []
    for label, count in enumerate(wanted):
        members = np.flatnonzero(labels == label)
        picks = np.linspace(0, len(members), max(1, round(count)), endpoint=False, dtype=int)
        chosen.append(members[picks])
    return np.sort(np.concatenate(chosen))


def jittered(
    values: NDArray[Any], rows: Ints, labels: Ints, rng: np.random.Generator
) -> NDArray[Any]:
    """The ``rows`` of ``values``, with Gaussian jitter on each repeat, against overfitting.

    Only measurements move, by a share of their spread within the class. ``labels`` are the rows'.
    """
    measured = [i for i, column in enumerate(values.T) if _is_measured(column)]
    if not measured:
        return np.asarray(values[rows])
    moved, measurements = values[rows].astype(np.float64), values[:, measured]
    again = np.diff(rows, prepend=-1) == 0
    for label in np.unique(labels[again]):
        originals = measurements[np.unique(rows[labels == label])]
        copies = np.flatnonzero(again & (labels == label))
        spread = np.ptp(np.quantile(originals, (0.25, 0.75), axis=0), axis=0) * _JITTER
        jitter = rng.normal(size=(len(copies), len(measured))) * spread
        moved[np.ix_(copies, np.array(measured))] += jitter
    moved[:, measured] = moved[:, measured].clip(measurements.min(axis=0), measurements.max(axis=0))
    return np.rint(moved).astype(values.dtype) if values.dtype.kind != "f" else moved


def _is_measured(column: NDArray[Any]) -> bool:
    distinct = np.unique(column)
    return len(distinct) > (_MOST_CODES if is_whole(distinct) else 2)
