"""Hu's moment invariants, as Ahmed feeds them to a network."""

import numpy as np
from skimage.measure import moments_central, moments_hu, moments_normalized

from ..preprocess.base import Values

OFFSETS = np.array([0.6, 2, 4, 4, 8, 6, 8])
"""The thesis's, which bring the logarithms of a letter's invariants near 0."""
_SMALLEST = 1e-16
_DEGREES = np.array([2, 2, 2, 4, 3, 4])
"""How many moments are multiplied together in a term of φ2 to φ7."""
_ORDERS = np.array([4, 6, 6, 12, 8, 12])
"""The sum of those moments' orders."""


def hu_invariants(picture: Values, *, simpson: bool = False) -> Values:
    """φ1 to φ7. The integrals are plain sums, or by Simpson's rule."""
    ink = np.clip(picture, 0, None)
    if not ink.any():
        return np.zeros(7)
    if simpson:
        # With paper all round, the rule's weights are 4/3 and 2/3 in turn.
        rows, columns = (np.where(np.arange(n) % 2, 2 / 3, 4 / 3) for n in ink.shape)
        ink = ink * rows[:, None] * columns
    return np.asarray(moments_hu(moments_normalized(moments_central(ink))))


def hu_features(picture: Values, *, simpson: bool = False) -> Values:
    """log₁₀|φ|, with the offsets removed."""
    invariants = np.abs(hu_invariants(picture, simpson=simpson))
    return np.asarray(np.log10(np.maximum(invariants, _SMALLEST)) + OFFSETS)


def hu_roots(picture: Values, *, simpson: bool = False) -> Values:
    """log₁₀ φ1, and then each other invariant as a signed root, on the scale of one moment.

    The pixel grid throws the logarithm of an invariant near 0 far about, but its root stays small.
    """
    invariants = hu_invariants(picture, simpson=simpson)
    spread = max(invariants[0], _SMALLEST)
    # φ1 is of order 2. Without this, all seven would mostly say how thin the strokes are.
    shape = invariants[1:] / spread ** (_ORDERS / 2)
    return np.append(np.log10(spread), np.sign(shape) * np.abs(shape) ** (1 / _DEGREES))
