"""Decides whether colour is worth three times the features."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

_VISIBLE = 0.06
"""The least difference between two channels that is colour, and not a codec's noise."""
_HUES = 12
_THUMBNAIL_SIDE = 8


def has_colour(pictures: NDArray[Any]) -> bool:
    """``pictures`` are a stack, with red, green and blue from 0 to 1 along the last axis."""
    return bool((np.ptp(pictures, axis=3) > _VISIBLE).mean() > 0.002)


def tells_classes_apart(pictures: NDArray[Any], labels: NDArray[np.str_]) -> bool:
    """Whether hues alone predict the class well, or thumbnails do better in colour."""
    rows, columns = (side // _THUMBNAIL_SIDE + 1 for side in pictures.shape[1:3])
    small = pictures[:, ::rows, ::columns]
    grey = small.mean(axis=3, keepdims=True)
    guessing = 1 - np.unique(labels, return_counts=True)[1].max() / len(labels)
    if _error(_hues(pictures), labels) < 0.6 * guessing:
        return True
    in_grey = _error(grey, labels)
    in_colour = _error(np.concatenate([grey, small - grey], 3), labels)
    return bool(in_grey - in_colour > max(0.02, 1.5 * np.sqrt(in_grey / len(labels))))


def _hues(pictures: NDArray[Any]) -> NDArray[np.float64]:
    """Each picture's hue histogram, normalised so that it does not reveal the coloured area."""
    red, green, blue = pictures.reshape(len(pictures), -1, 3).transpose(2, 0, 1)
    across = (red - (green + blue) / 2) + 1j * (green - blue) * np.sqrt(0.75)
    hue = np.rint(np.angle(across) / (2 * np.pi) * _HUES) % _HUES
    strength = np.where(np.abs(across) > _VISIBLE, np.abs(across), 0)
    amounts = np.stack([(strength * (hue == i)).sum(axis=1) for i in range(_HUES)], axis=1)
    return np.asarray(np.round(amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-9), 1))


def _error(features: NDArray[Any], labels: NDArray[np.str_]) -> float:
    """The out-of-bag error of a small forest of extremely randomised trees."""
    from sklearn.ensemble import ExtraTreesClassifier

    forest = ExtraTreesClassifier(60, bootstrap=True, oob_score=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # that there are few pictures
        return 1 - float(forest.fit(features.reshape(len(labels), -1), labels).oob_score_)
