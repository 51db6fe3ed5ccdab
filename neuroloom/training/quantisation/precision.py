"""Judges a fixed-point network against its float original, and picks the narrowest that agrees."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...messages import warn
from ...reference import Cnn, Mlp, Precision
from ...reference.fixed import Flags, Ints
from ...reference.layout import accepted_classes
from ..arrays import Floats
from ..limits import at_least

log = logging.getLogger(__name__)

_WIDTHS = (8, 12, 16)
_LEAST_AGREEMENT = 0.995
_MOST_ACCURACY_LOSS = 0.01
_VALUE_TOLERANCE = 0.02
"""A value agrees if it is this near, as a share of the range of the values."""

N = TypeVar("N", Mlp, Cnn)


def agreement(network: Mlp | Cnn, score_scale: float, rows: Ints, wanted: NDArray[Any]) -> float:
    """The share of rows that get the class ``wanted`` or, where that is a row, those scores."""
    result = network.predict(rows)
    if wanted.ndim == 1:
        return float((accepted_classes(result) == wanted).mean())
    return float(values_near(result["scores"] * score_scale, wanted, score_scale).mean())


def values_near(values: Floats, wanted: Floats, scale: float = 0) -> Flags:
    """For each row. ``scale`` is the one that the values were quantised to."""
    tolerance = _VALUE_TOLERANCE * np.ptp(wanted, axis=0) + scale
    return np.asarray((np.abs(values - wanted) <= tolerance).all(axis=1))


def narrowest_precision(
    quantise: Callable[[Precision], tuple[N, float]],
    rows: Ints,
    wanted: NDArray[Any],
    *,
    weight_bits: int | None,
    bits: int | None,
) -> tuple[N, dict[str, Any]]:
    """Widths that are not given start at 8, and grow until few answers change.

    ``quantise`` gives a network and the scale of its scores. The result is the first network that
    agrees about as well as any, and the facts that a model records of it.
    """
    at_least(2, weight_bits=weight_bits, bits=bits)
    tried = []
    for precision in dict.fromkeys(
        Precision(weight_bits or width, bits or min(width, 15)) for width in _WIDTHS
    ):
        network, score_scale = quantise(precision)
        share = agreement(network, score_scale, rows, wanted)
        tried.append((share, network, score_scale))
        if share >= _LEAST_AGREEMENT:
            break
        log.info(f"{1 - share:.1%} of the answers change at {precision.weight_bits}-bit weights")
    enough = max(share for share, *_ in tried) - (1 - _LEAST_AGREEMENT) / 2
    share, network, score_scale = next(trial for trial in tried if trial[0] > enough)
    return network, {"float_agreement": share, "score_unit": score_scale}


def warn_of_loss(
    in_float: float,
    in_fixed: float,
    *,
    what: str = "accuracy",
    cause: Callable[[], str] | None = None,
) -> None:
    """``cause`` is asked only if there is a loss."""
    if in_float - in_fixed > _MOST_ACCURACY_LOSS:
        advice = cause() if cause else "raise --weight-bits or --bits"
        warn(
            f"FIXED POINT LOSES {100 * (in_float - in_fixed):.1f} POINTS of {what}: {in_float:.2%} "
            f"in float, {in_fixed:.2%} in fixed point; {advice}"
        )
