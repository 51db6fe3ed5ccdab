"""Chooses the thermometer code that the first tables read. Its thresholds are in raw units."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Schema
from ...reference import InputError, Thermometer
from ...reference.fixed import Ints
from ...training.inputs.encoding import code_subset, quantile_levels, thermometer_of
from ...training.task import Task

_MOST_VALUES, _FEWEST_ROWS = 10_000_000, 2000
_MOST_LEVELS, _MOST_PIXEL_LEVELS = 32, 4
_MOST_OFFERED = 8192
_GREY_SHARE = 0.15
"""Pictures with fewer pixels than this between paper and ink are two-toned."""
_RARE = 0.005
_CUT_SHARE = 1 / 8


def choose_code(task: Task, *, levels: int | None, usual: int, most: int) -> Thermometer:
    """About the ``usual`` number of bits unless ``levels`` is given, and never over ``most``."""
    schema, count = task.data.schema, len(task.values)
    rows = task.rng.permutation(count)[: max(_FEWEST_ROWS, _MOST_VALUES // schema.features)]
    some = task.values[rows]
    if not task.of_pictures:
        most = most if levels else usual
        offered = int(np.clip(_MOST_OFFERED // schema.features, 1, _MOST_LEVELS))
        code = _at_quantiles(some, levels or offered, task.labels[rows])
    elif _is_two_toned(some, schema):
        inked = max(1, len(_between_tones(some, schema, 1)))
        levels = levels or int(np.clip(round(usual / inked), 1, _MOST_PIXEL_LEVELS))
        code = _between_tones(some, schema, levels)
    else:
        offered = int(np.clip(most // schema.features, 1, _MOST_PIXEL_LEVELS))
        code = _at_quantiles(some, levels or offered)
    if not len(code):
        code = _at_quantiles(task.values, 1)
    if not len(code):
        raise InputError("every sample has the same features, so there is nothing to learn")
    if len(code) <= most:
        return code
    return code_subset(code, _informative_bits(code, some, task.labels[rows], most, task.rng))


def _at_quantiles(values: NDArray[Any], levels: int, labels: Ints | None = None) -> Thermometer:
    """Each threshold lies halfway to the next lower value, where unseen values are least near.

    With ``labels``, a few lie between the classes instead: quantiles pass over a rare one.
    """
    chosen = []
    for feature in values.T:
        column = feature.astype(np.float64)
        (distinct, ranks), cuts = np.unique(column, return_inverse=True), np.empty(0)
        if labels is not None and len(distinct) > levels + 1:
            cuts = distinct[_class_cuts(ranks, labels, ceil(levels * _CUT_SHARE))]
        rest = levels - len(cuts)
        upper = np.union1d(cuts, quantile_levels(column, rest)) if rest else cuts
        lower = distinct[np.searchsorted(distinct, upper) - 1]
        middle = lower / 2 + upper / 2
        chosen.append(np.where(middle > lower, middle, upper))
    return thermometer_of(chosen)


def _class_cuts(ranks: Ints, labels: Ints, count: int) -> Ints:
    """The first rank above each of up to that many cuts, with all classes of equal weight."""
    from sklearn.tree import DecisionTreeClassifier

    chooser = DecisionTreeClassifier(
        max_leaf_nodes=count + 1, class_weight="balanced", random_state=0
    )
    tree = chooser.fit(ranks[:, None], labels).tree_
    return np.unique(tree.threshold[tree.feature >= 0].astype(np.int64) + 1)


def _tones(values: NDArray[Any], schema: Schema) -> tuple[float, float]:
    if schema.paper is None or schema.ink is None:
        return float(values.min()), float(values.max())
    return schema.paper, schema.ink


def _is_two_toned(values: NDArray[Any], schema: Schema) -> bool:
    paper, ink = _tones(values, schema)
    grey = np.abs(values[:_FEWEST_ROWS] - (paper + ink) / 2) < 0.3 * abs(ink - paper)
    return bool(grey.mean() < _GREY_SHARE)


def _between_tones(values: NDArray[Any], schema: Schema, levels: int) -> Thermometer:
    """The same for every pixel, a little towards the paper so that thin strokes stay whole."""
    paper, ink = _tones(values, schema)
    steps = np.sort(paper + (ink - paper) * (np.arange(levels) + 0.8) / (levels + 1))
    shares = np.stack([(values >= step).mean(axis=0) for step in steps], axis=1)
    sources, chosen = np.nonzero(np.minimum(shares, 1 - shares) > _RARE)
    return Thermometer(sources=sources, thresholds=steps[chosen])


def _informative_bits(
    code: Thermometer, values: NDArray[Any], labels: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """Drawn by how much the classes differ in each bit. The very best would be much alike."""
    shares = [code.encode(values[labels == label]).mean(axis=0) for label in np.unique(labels)]
    weights = np.var(shares, axis=0) + 1e-9
    return np.sort(rng.choice(len(code), count, replace=False, p=weights / weights.sum()))
