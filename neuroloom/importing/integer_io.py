"""Whether the numbers given for a network's integer input or output are codes or real values.

A code is the integer that stands for a real value in a quantised tensor.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..messages import warn
from ..reference import InputError
from ..training.arrays import Floats

log = logging.getLogger(__name__)

InputMode = Literal["real", "codes"]

_TAIL, _MOST_SATURATED, _SLIVER = 0.001, 0.05, 0.02
_CODES_PREFERRED = 1.1
"""How much better real values must fill the input's range, where the samples may be codes."""
_PLAUSIBLE_OVERLAP = 0.2


@dataclass(frozen=True, eq=False)
class QuantParams:
    """real = (code − zero_point) × scale, for codes from ``low`` to ``high``."""

    scale: Floats
    zero_point: Floats
    low: int
    high: int

    def __str__(self) -> str:
        if np.ptp(self.scale) or np.ptp(self.zero_point):
            return "a scale and a zero point for each channel"
        return f"scale {self.scale.flat[0]:.6g} and zero point {self.zero_point.flat[0]:g}"

    def codes(self, real: Any) -> Any:
        """Neither rounded nor saturated."""
        return real / self.scale + self.zero_point

    def overlap(self, codes: Floats) -> float:
        """Of their range and the whole range, as intersection over union."""
        low, high = np.quantile(codes, (_TAIL, 1 - _TAIL))
        shared = max(0, min(high, self.high) - max(low, self.low))
        return float(shared / (max(high, self.high) - min(low, self.low)))


def choose_input_mode(
    params: QuantParams | None,
    values: Floats,
    *,
    asked: InputMode | None,
    normalised: bool,
    accuracy: Callable[[InputMode], float] | None,
) -> InputMode | None:
    """``values`` are samples after the flags, which with ``normalised`` changed them.

    The user decides, or else the labels, or else the range: a quantised input's is its data's.
    """
    if asked not in (None, *get_args(InputMode)):
        raise InputError(f"--input-as is real or codes, not {asked!r}")
    if params is None:
        if asked == "codes":
            raise InputError("--input-as codes needs an integer input that the network dequantises")
        return None
    mode, why = (asked, "as asked") if asked else _guess(params, values, normalised, accuracy)
    taken, other = ("real values", "codes") if mode == "real" else ("codes", "real")
    log.info(
        f"The network's input is integers, with {params}. Samples are taken as {taken}, now "
        f"and later, {why}" + ("" if asked else f"; --input-as {other} overrules")
    )
    codes = params.codes(values) if mode == "real" else values
    outside = float(((codes < params.low - 1) | (codes > params.high + 1)).mean())
    if outside > _MOST_SATURATED or (len(values) >= 20 and params.overlap(codes) < _SLIVER):
        warn(
            f"as {taken}, the samples give codes from {codes.min():.0f} to {codes.max():.0f}, "
            f"and the network's input runs from {params.low} to {params.high}; they "
            "may be on another scale than it was quantised for"
        )
    return mode


def _guess(
    params: QuantParams,
    values: Floats,
    normalised: bool,
    accuracy: Callable[[InputMode], float] | None,
) -> tuple[InputMode, str]:
    if accuracy:
        real, codes = accuracy("real"), accuracy("codes")
        if abs(real - codes) > max(0.02, 2 * np.sqrt((1 - min(real, codes)) / len(values))):
            why = f"since that gets {max(real, codes):.0%} right, against {min(real, codes):.0%}"
            return ("real" if real > codes else "codes"), why
    if (values % 1).any() and not normalised:
        return "real", "since they have fractions"
    real, codes = map(params.overlap, (params.codes(values), values))
    mode: InputMode = "real" if real > _CODES_PREFERRED * codes else "codes"
    differ = np.abs(params.codes(values) - values).max() > 1
    if differ and min(real, codes) > _PLAUSIBLE_OVERLAP:
        warn(
            "the samples fit the network's input both as real values and as codes; guessing "
            f"--input-as {mode}"
        )
    return mode, f"by their range, {values.min():.4g} to {values.max():.4g}"


def real_threshold(threshold: float, output: QuantParams) -> float:
    """One that the real output cannot cross, or that is the zero point, is a code."""
    scale, zero = float(output.scale.flat[0]), float(output.zero_point.flat[0])
    is_real = output.low < threshold / scale + zero < output.high
    is_zero_point = abs(zero) > 1 and abs(threshold - zero) in (0, 0.5)
    if output.low <= threshold <= output.high and (is_zero_point or not is_real):
        real = (threshold - zero) * scale
        message = f"--threshold {threshold:g} is taken as a code, which stands for {real:.6g}"
        warn(message)
        return real
    taken = f"--threshold {threshold:g} is taken as a real value, and not as a code"
    if threshold and not threshold % 1 and output.low <= threshold <= output.high:
        message = f"{taken}; for that code, give {(threshold - zero) * scale:.6g}"
        warn(message)
    else:
        log.info(taken)
    return threshold
