"""Chooses a layer's output scales, and how its sums become integers of those scales."""

from dataclasses import dataclass, replace

import numpy as np

from ...reference import Format, Precision
from ...reference.fixed import Ints
from ...reference.models.layers import CURVE_INPUT, SCORE, Activation, SumRounding
from ..arrays import Floats, subsample
from ..layers.activations import ActivationFunction
from ..layers.network import FloatLayer

TINY = 1e-30
"""Keeps a scale above 0."""

_TABLE_INPUTS = np.arange(CURVE_INPUT.low, CURVE_INPUT.high + 1)
_PROBES = np.concatenate([[-1e6], np.arange(-600 * 8, 600 * 8 + 1) / 8, [1e6]])
"""In multiples of a scale: every tie, every integer, some values between, and two far off."""
_MOST_JUDGED_SUMS = 200_000


@dataclass(frozen=True, eq=False)
class Requantisation:
    """What the integers on either side of a layer's activation function stand for.

    Per channel, a shifted sum z is the real (z + ``sum_offset``)·``sum_scales``, and an output y
    is the real y·``output_scales``. The other fields are as for :class:`Convolution`.
    """

    activation: Activation
    sum_scales: Floats
    output_scales: Floats
    table: Ints | None = None
    rounding: SumRounding | None = None
    sum_offset: float = 0
    rescalable: bool = False
    """Both scales may grow together, as they may for an unclipped ReLU."""
    sign_only: bool = False
    """Only a sum's sign counts, so any scale of the sums gives the same outputs."""

    def no_finer_than(self, weight_scales: Floats, *, per_tensor: bool) -> "Requantisation":
        """A sum has no detail below its weights' scale, and a core shifts only to the right."""
        if self.sign_only:
            return replace(self, sum_scales=weight_scales)
        scales = np.maximum(self.sum_scales, weight_scales.max() if per_tensor else weight_scales)
        return self.with_scales(scales) if self.rescalable else self

    def power_of_two_times(self, weight_scales: Floats) -> "Requantisation":
        """If it may be rescaled and the weights have one scale, so that a shift needs no gain."""
        if not self.rescalable or not np.allclose(weight_scales, weight_scales[0]):
            return self
        shifts = np.ceil(np.log2(self.sum_scales / weight_scales) - 1e-9)
        return self.with_scales(weight_scales * 2**shifts)

    def with_scales(self, scales: Floats) -> "Requantisation":
        return replace(self, sum_scales=scales, output_scales=scales)


def choose_requantisation(
    layer: FloatLayer, sums: Floats, precision: Precision, *, last: bool, per_tensor: bool
) -> Requantisation:
    """``sums`` are the layer's on the calibration data, with channels as the last axis."""
    sums = sums.reshape(-1, len(layer.biases))
    function, activation, cap = layer.function, layer.activation, np.inf
    ones = np.ones(len(layer.biases))
    if function:
        if reproduced := _reproduce_fake_quant(function, sums, precision):
            return reproduced
        if (built_in := _as_linear_or_relu(function, sums)) is None:
            return _fit_table(function, sums, precision, None)
        activation, cap = built_in
    if activation == "threshold":
        return Requantisation(activation, ones, ones, sign_only=True)
    if activation in ("sigmoid", "bipolar"):
        scale = (0.5 if activation == "sigmoid" else 1) / Format(precision.bits, signed=True).high
        return Requantisation(activation, ones / 2**CURVE_INPUT.fraction, scale * ones)
    if activation == "score" or (last and activation == "linear"):
        # Min-max calibration, with a bit of headroom.
        scale = max(2 * float(np.abs(sums).max()), TINY) / SCORE.high
        return Requantisation("score", scale * ones, scale * ones, rescalable=True)
    # Percentile calibration: clipping outliers gains resolution.
    magnitudes = np.abs(sums) if activation == "linear" else np.maximum(sums, 0)
    peaks = np.quantile(magnitudes, 1 - 2.0 ** -(precision.bits + 5), axis=0) * 1.05
    peaks = np.maximum(peaks, max(peaks.max() / (1 if per_tensor else 8), TINY))
    # Saturation is what clips a ReLU6, so the scales of a capped function must not grow.
    scales = np.minimum(peaks, cap) / precision.narrowed(activation).high
    return Requantisation(activation, scales, scales, rescalable=cap == np.inf)


def tabulated(layer: FloatLayer, sums: Floats, precision: Precision) -> FloatLayer | None:
    """The float layer with its function as a core's table gives it, if it needs a table."""
    chosen = choose_requantisation(layer, sums, precision, last=False, per_tensor=True)
    if (table := chosen.table) is None:
        return None

    def call(z: Floats) -> Floats:
        index = _table_index(z / chosen.sum_scales - chosen.sum_offset, chosen.rounding)
        return np.asarray(table[index] * chosen.output_scales)

    return replace(layer, function=ActivationFunction(call))


def _as_linear_or_relu(
    function: ActivationFunction, sums: Floats
) -> tuple[Activation, float] | None:
    """Whether the function is linear or a ReLU, and where it is capped."""
    if function.name == "Relu":
        return "relu", np.inf
    z = np.linspace(-4, 4, 2001) * np.abs(sums).max()
    with np.errstate(all="ignore"):
        y = function.call(z)
    cap = float(y.max()) if y.max() < 0.999 * z.max() else np.inf
    if cap > 0 and np.allclose(y, np.clip(z, 0, cap)):
        return "relu", cap
    return ("linear", np.inf) if np.allclose(y, z) else None


def _reproduce_fake_quant(
    function: ActivationFunction, sums: Floats, precision: Precision
) -> Requantisation | None:
    """Keeps the scales of a function that was quantised elsewhere, if its integers fit."""
    ones, quant = np.ones(sums.shape[1]), function.fake_quant
    if quant is None:
        first = function.first_scale
        return _exact_staircase(function, first, None, ones, precision) if first else None
    if max(-quant.low, quant.high) >= min(1 << precision.bits, CURVE_INPUT.high):
        return None
    if quant.bipolar:
        z = np.append(0, np.geomspace(1e-9, 1e9, 200))
        if (function.call(z) > 0).all() and (function.call(-z[1:]) < 0).all():
            signs = np.where(_TABLE_INPUTS >= 0, 1, -1)
            return Requantisation(
                "linear", ones, quant.scale * ones, signs, sum_offset=0.5, sign_only=True
            )
    for input_scale in dict.fromkeys((function.first_scale or quant.scale, quant.scale)):
        if exact := _exact_staircase(function, input_scale, quant.scale, ones, precision):
            return exact
    return _fit_table(function, sums, precision, quant.scale)


def _exact_staircase(
    function: ActivationFunction,
    input_scale: float,
    output_scale: float | None,
    ones: Floats,
    precision: Precision,
) -> Requantisation | None:
    """The cheapest way to give exactly a function that first rounds to ``input_scale``, if it does.

    Where the core lacks that rounding mode, the sums keep two more bits and a table does the
    rounding. They are rounded to odd, so only an exact value, such as a tie, meets an even entry.
    """
    wanted = _finite(function, _PROBES * input_scale)
    first_rise = np.floor(_PROBES[(wanted != wanted[0]).argmax()] - 1 / 8)
    candidates: list[tuple[SumRounding | None, int, float]] = [
        (None, 1, 0),
        ("half_even", 1, 0),
        (None, 1, 0.5),
        ("odd", 4, 0),
        ("odd", 4, 4 * first_rise - CURVE_INPUT.low),
    ]
    for rounding, divisions, offset in candidates:
        values = _finite(function, (_TABLE_INPUTS + offset) * input_scale / divisions)
        index = _table_index(_PROBES * divisions - offset, rounding)
        if np.allclose(values[index], wanted, rtol=1e-6, atol=0):
            break
    else:
        return None
    scale = output_scale or _scale_of(values, precision)
    table = np.rint(values / scale).astype(np.int64)
    result = Requantisation(
        "linear", input_scale / divisions * ones, scale * ones, table, rounding, offset
    )
    # No table is needed where saturation alone does as much.
    saturating: tuple[Activation, ...] = ("relu", "linear")
    for activation in saturating:
        format = precision.narrowed(activation)
        if (table == np.clip(_TABLE_INPUTS, format.low, format.high)).all():
            return replace(result, activation=activation, table=None)
    return result


def _table_index(z: Floats, rounding: SumRounding | None) -> Ints:
    """The entry that a core looks up for a sum that is not yet rounded."""
    if rounding == "odd":
        whole = np.floor(z).astype(np.int64) | (z % 1 > 0)
    else:
        whole = np.asarray(np.rint(z) if rounding else np.floor(z + 0.5), np.int64)
    return np.asarray(np.clip(whole, CURVE_INPUT.low, CURVE_INPUT.high) - CURVE_INPUT.low)


def _scale_of(values: Floats, precision: Precision) -> float:
    """A scale of which all are multiples, if few enough, or else the finest that holds them."""
    sizes = np.abs(values)
    finest = max(float(sizes.max()), TINY) / Format(precision.bits, bool(values.min() < 0)).high
    least = float(sizes[sizes > finest / 4].min(initial=np.inf))
    whole = least < np.inf and np.allclose(values / least, np.rint(values / least), 0, 1e-4)
    return least if whole and np.rint(sizes.max() / least) < 2**precision.bits else finest


def _finite(function: ActivationFunction, z: Floats) -> Floats:
    """The function's values, with 0 outside its domain, as below 0 for a logarithm."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(function.call(z), posinf=0, neginf=0)


def _fit_table(
    function: ActivationFunction, sums: Floats, precision: Precision, output_scale: float | None
) -> Requantisation:
    """The table of least squared error: over the sums' range or, if its ends are flat, less."""
    ones, z = np.ones(sums.shape[1]), subsample(sums.ravel(), _MOST_JUDGED_SUMS)
    widest = max(1.1 * float(np.abs(sums).max()), TINY) / CURVE_INPUT.high
    wanted, candidates = function.call(z), []
    for sum_scale in widest * 2 ** -np.arange(0, 8, 0.5):
        y = _finite(function, _TABLE_INPUTS * sum_scale)
        format = Format(precision.bits, signed=bool(y.min() < 0))
        peak = min(float(np.abs(y).max()), 1.1 * float(np.abs(wanted).max()))
        scale = output_scale or max(peak, TINY) / format.high
        table = np.rint(y / scale)
        if not output_scale:
            table = np.clip(table, format.low, format.high)
        given = table[_table_index(z / sum_scale, "half_even")] * scale
        candidate = Requantisation("linear", sum_scale * ones, scale * ones, table.astype(np.int64))
        candidates.append((float(((given - wanted) ** 2).mean()), candidate))
    return min(candidates, key=lambda candidate: candidate[0])[1]
