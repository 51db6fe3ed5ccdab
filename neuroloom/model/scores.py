"""A core's scores in the units of the float network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference.fixed import Ints


def dequantise(scores: Ints, facts: Mapping[str, Any]) -> NDArray[np.float64]:
    """``facts`` is `Model.training`: it has the scores' scale, and any final activation."""
    from scipy import special

    units = facts.get("score_unit", 1.0) * np.array(facts.get("value_units", 1))
    values = scores * units + facts.get("value_zeros", 0)
    # A single output is the second score, and the first is its threshold.
    values = values[:, 1:] if "threshold" in facts else values
    match facts.get("score_function"):
        case "Sigmoid":
            values = special.expit(values)
        case "Tanh":
            values = np.tanh(values)
        case "Softmax":
            values = special.softmax(values, axis=1)
        case "LogSoftmax":
            values = special.log_softmax(values, axis=1)
    return np.asarray(values, np.float64)
