"""From distances to a class, and whether to trust it."""

import numpy as np

from ..errors import InputError
from ..fixed import Flags, Format, Ints

RATIO = Format(9, fraction=8)
"""A threshold on the relative distance, in 256ths. Over 256, it rejects everything."""


def two_nearest(distances: Ints, classes: Ints, format: Format) -> tuple[Ints, Ints, Ints]:
    """The class of the first least distance, that distance, and the least of any other class.

    Where there is no other class, the last is the highest value of ``format``.
    """
    chosen = classes[distances.argmin(axis=1)]
    rivals = np.where(classes != chosen[:, None], distances, format.high)
    return chosen, distances.min(axis=1), rivals.min(axis=1)


def unsure(nearest: Ints, second: Ints, ratio: int) -> Flags:
    """Namane and Meyrueis, equation 3: (δβ − δα)/δβ < R. Two distances of 0 are unsure too."""
    doubtful: Flags = (second == 0) | ((second - nearest) * 2**RATIO.fraction < ratio * second)
    return doubtful


def check_ratio(ratio: int) -> None:
    if not RATIO.low <= ratio <= RATIO.high:
        raise InputError(f"a reject ratio is from 0 to {RATIO.high} 256ths, not {ratio}")
