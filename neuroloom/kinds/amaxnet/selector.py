"""A selector's inputs and its diagram."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Amaxnet, InputError
from ...reference.fixed import Ints
from ...registry import DiagramBox


def stages(network: Amaxnet, plan: object) -> list[DiagramBox]:
    return [("Order networks", f"{network.inputs} elements"), ("Selection", "by rank")]


def exact_features(network: Amaxnet, values: NDArray[Any]) -> Ints:
    """A selector answers with one of its inputs, so rounding or saturating would be a misread."""
    low = np.full(values.shape[1], network.format.low)
    high = np.full(values.shape[1], network.format.high)
    low[network.inputs :], high[network.inputs :] = 1, network.inputs
    wrong = np.argwhere((values < low) | (values > high) | (values % 1 != 0))
    if len(wrong):
        row, column = wrong[0]
        what = "the rank" if column == network.inputs else f"element {column + 1}"
        raise InputError(
            f"sample {row + 1}: {what} is {values[row, column]}, "
            f"but must be a whole number from {low[column]} to {high[column]}"
        )
    return values.astype(np.int64)
