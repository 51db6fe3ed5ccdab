"""What every trainer needs of NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


def softmax(scores: Floats) -> Floats:
    """Over each row."""
    weights: Floats = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def subsample(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """Up to ``most`` of the rows, evenly spaced."""
    return rows[:: len(rows) // most + 1]
