"""The activation functions of Namir et al., equations 2 to 4. Φ_L, the identity, needs no code."""

import numpy as np

from ..fixed import Ints


def quasi_linear(x: Ints) -> Ints:
    """Φ_Q(x) = x where x ≥ 0, otherwise 0."""
    return np.where(x >= 0, x, 0)


def threshold(x: Ints) -> Ints:
    """Φ_T(x) = 1 where x ≥ 0, otherwise 0."""
    return (x >= 0).astype(np.int64)
