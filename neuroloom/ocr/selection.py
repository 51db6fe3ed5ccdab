"""Greedy forward selection of the few features that best tell classes apart."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..preprocess.base import Values

_RIVALS = 9
"""Each class is compared with this many of the nearest others."""
_FEATURE_SHRINKAGE, _COMMON_SHRINKAGE = 0.15, 0.02
"""Few samples make some candidates look steady by luck. So the covariance is regularised by these
shares of each one's variance, and of the mean of all."""


class Selection(NamedTuple):
    columns: list[int]
    confusion: float
    """The mean over pairs of rivals of e^(−d²/8), for means that are d standard deviations apart.
    That is Bhattacharyya's bound on the share of the two that are mistaken, doubled."""


def most_telling(candidates: Values, labels: Values, count: int) -> Selection:
    """Adds one column at a time: that which, with those before, leaves the least confusion."""
    classes, members = np.unique(labels, return_inverse=True)
    means = np.array([candidates[members == i].mean(axis=0) for i in range(len(classes))])
    scatter, variances = candidates - means[members], candidates.var(axis=0)
    ridge = _FEATURE_SHRINKAGE * variances + _COMMON_SHRINKAGE * (variances.mean() or 1)
    covariance = scatter.T @ scatter / len(scatter) + np.diag(ridge)
    # The nearest is the class itself. A lone class has no other.
    rivals = cdist(means, means).argsort(axis=1)[:, min(1, len(means) - 1) : _RIVALS + 1]
    gaps = (means[:, None] - means[rivals]).reshape(-1, candidates.shape[1])

    columns: list[int] = []
    squared_distances = np.zeros((len(gaps), 1))
    for _ in range(count):
        free = np.setdiff1d(np.arange(candidates.shape[1]), columns)
        with_each = squared_distances + gaps[:, free] ** 2 / covariance[free, free]
        best = np.exp(-with_each / 8).mean(axis=0).argmin()
        column, squared_distances = int(free[best]), with_each[:, [best]]
        columns.append(column)
        # From here on, a candidate counts only for what this one does not predict of it.
        predicted = covariance[column] / covariance[column, column]
        gaps = gaps - np.outer(gaps[:, column], predicted)
        covariance = covariance - np.outer(covariance[column], predicted)
    return Selection(columns, float(np.exp(-squared_distances / 8).mean()))
