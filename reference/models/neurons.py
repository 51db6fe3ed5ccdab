"""The three activation functions of Namir et al., equations 2 to 4."""

import numpy as np

from ..fixed import Ints


def linear(x: Ints) -> Ints:
    """Φ_L(x) = x."""
    return x


def quasi_linear(x: Ints) -> Ints:
    """Φ_Q(x) = x where x ≥ 0, otherwise 0."""
    return np.where(x >= 0, x, 0)


def threshold(x: Ints) -> Ints:
    """Φ_T(x) = 1 where x ≥ 0, otherwise 0."""
    return (x >= 0).astype(np.int64)
