"""Numbers that loggers and surveys write where they have no value, such as -9999."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

USUAL = (-9999.0, -999.0)
"""Gaps in later files too, even where the training data had none."""

_PATTERN = re.compile(r"-99(\.9+)?|-?9{3,}(\.9+|\.25)?|-?(8{4,}|7{4,})|-(888|777)")
_INTEGER_LIMITS = {
    sign * 2.0**bits - less for bits in (15, 16, 31, 32) for sign in (1, -1) for less in (0, 1)
}
_SPANS_AWAY = 3
_FEWEST_OTHERS = 8


def find_sentinels(values: NDArray[Any]) -> set[float]:
    """The least or greatest values that look like sentinels, and lie far from all the others."""
    if len(values) <= _FEWEST_OTHERS or not any(map(_is_suspect, (values.min(), values.max()))):
        return set()
    distinct = np.unique(values).tolist()
    suspects = {float(v) for v in (*distinct[:3], *distinct[-3:]) if _is_suspect(v)}
    return far_from(values[~np.isin(values, list(suspects))], suspects)


def far_from(values: NDArray[Any], candidates: Iterable[float]) -> set[float]:
    if len(values) < _FEWEST_OTHERS:
        return set()
    low, high = float(values.min()), float(values.max())
    reach = _SPANS_AWAY * (high - low)
    # Below values that are never negative, a negative one need not be as far.
    lowest = 0 if low >= 0 else low - reach
    return {c for c in candidates if reach and not lowest <= c <= high + reach}


def _is_suspect(value: float) -> bool:
    is_extreme = abs(value) >= 1e20 or float(value) in _INTEGER_LIMITS
    return is_extreme or bool(_PATTERN.fullmatch(f"{value:.7g}"))
