"""Whether samples for a network's integer input are its codes, or the real values behind them."""

import logging
from collections.abc import Sequence
from typing import get_args

import numpy as np

from ..data import Dataset, sorted_classes
from ..messages import warn
from ..reference import InputError
from ..training.arrays import Floats
from .calibration import float_accuracy
from .network import ImportedNetwork, InputMode, QuantParams
from .normalisation import Affine

log = logging.getLogger(__name__)

_TAIL, _MOST_SATURATED = 0.001, 0.05
_LEAST_OVERLAP, _PLAUSIBLE_OVERLAP = 0.02, 0.2
_CODES_PREFERRED = 1.1
"""How much better real values must fill the input's range, where the samples may be codes."""

_Choice = tuple[InputMode, str]
"""With the reason to print."""


def choose_input_mode(
    outputs: Sequence[ImportedNetwork], data: Dataset, affine: Affine, asked: InputMode | None
) -> InputMode | None:
    """``outputs`` has a network for each graph output. ``affine`` is the user's normalisation.

    The user decides, or else the labels, or else the range: a quantised input's is its data's.
    """
    if asked not in (None, *get_args(InputMode)):
        raise InputError(f"--input-as is real or codes, not {asked!r}")
    if (params := outputs[0].input_params) is None:
        if asked == "codes":
            raise InputError("--input-as codes needs an integer input that the network dequantises")
        return None
    gains, offsets = affine
    values, normalised = data.samples * gains + offsets, bool((gains != 1).any() or offsets.any())
    choice = (asked, "as asked") if asked else _by_labels(outputs, data, affine)
    mode, why = choice or _by_range(params, values, normalised=normalised)
    taken, other = ("real values", "codes") if mode == "real" else ("codes", "real")
    log.info(
        f"The network's input is integers, with {params}. Samples are taken as {taken}, now "
        f"and later, {why}" + ("" if asked else f"; --input-as {other} overrules")
    )
    codes = params.codes(values) if mode == "real" else values
    outside = float(((codes < params.low - 1) | (codes > params.high + 1)).mean())
    if outside > _MOST_SATURATED or (
        len(values) >= 20 and _overlap(params, codes) < _LEAST_OVERLAP
    ):
        warn(
            f"as {taken}, the samples give codes from {codes.min():.0f} to {codes.max():.0f}, "
            f"and the network's input runs from {params.low} to {params.high}; they "
            "may be on another scale than it was quantised for"
        )
    return mode


def _by_labels(outputs: Sequence[ImportedNetwork], data: Dataset, affine: Affine) -> _Choice | None:
    """The mode that gets clearly more samples right, if one does."""
    count = 0 if data.labels is None else len(sorted_classes(data.labels))
    classifiers = [
        output
        for output in outputs
        if 1 < count <= output.outputs
        and len(output.classes or ()) in (0, output.outputs)
        and not output.may_be_regressor
    ]

    def accuracy(mode: InputMode) -> float:
        networks = (output.in_mode(mode).fold_input(*affine) for output in classifiers)
        return max((float_accuracy(network, data) for network in networks), default=0)

    real, codes = accuracy("real"), accuracy("codes")
    if abs(real - codes) <= max(0.02, 2 * np.sqrt((1 - min(real, codes)) / len(data))):
        return None
    why = f"since that gets {max(real, codes):.0%} right, against {min(real, codes):.0%}"
    return ("real" if real > codes else "codes"), why


def _by_range(params: QuantParams, values: Floats, *, normalised: bool) -> _Choice:
    if (values % 1).any() and not normalised:
        return "real", "since they have fractions"
    real, codes = _overlap(params, params.codes(values)), _overlap(params, values)
    mode: InputMode = "real" if real > _CODES_PREFERRED * codes else "codes"
    differ = np.abs(params.codes(values) - values).max() > 1
    if differ and min(real, codes) > _PLAUSIBLE_OVERLAP:
        warn(
            "the samples fit the network's input both as real values and as codes; guessing "
            f"--input-as {mode}"
        )
    return mode, f"by their range, {values.min():.4g} to {values.max():.4g}"


def _overlap(params: QuantParams, codes: Floats) -> float:
    """Of the range of the ``codes`` and the input's whole range, as intersection over union."""
    low, high = np.quantile(codes, (_TAIL, 1 - _TAIL))
    shared = max(0, min(high, params.high) - max(low, params.low))
    return float(shared / (max(high, params.high) - min(low, params.low)))
