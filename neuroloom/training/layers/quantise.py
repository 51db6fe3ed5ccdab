"""From floating-point layers to fixed point, calibrated on data."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...reference import Format, Layer, NeuroloomWarning, Precision
from ...reference.fixed import Ints
from ...reference.models.layers import CURVE_INPUT, MAX_SHIFT, SCORE
from .adam import Floats
from .descent import beliefs, descend
from .floats import FloatLayer, forward, outputs

CALIBRATION_ROWS = 10_000
_MOST_LOSS = 0.01
_TUNING_STEPS = 3000


@dataclass(frozen=True, eq=False)
class Scale:
    """The real value of one integer step of a layer's inputs, of its sums once shifted, and of
    its outputs."""

    inputs: Floats
    sums: Floats
    outputs: Floats
    shifts: Ints

    @property
    def weights(self) -> Floats:
        return (self.sums / 2.0**self.shifts)[:, None] / self.inputs


def calibration_rows(rows: Ints) -> Floats:
    return rows[:: len(rows) // CALIBRATION_ROWS + 1].astype(np.float64)


def choose_scale(
    layer: FloatLayer,
    x: Floats,
    units: Floats,
    *,
    inputs: Format,
    precision: Precision,
    unit: float | None = None,
) -> Scale:
    """Outputs fill their range on the inputs ``x``, or have the given ``unit``. Then each neuron
    gets the shift that represents its weights best."""
    weights, top = layer.weights * units, precision.weight.high
    largest = np.maximum(np.abs(weights).max(axis=1), 1e-30)
    sums = _sum_units(layer, x, precision, finest=largest / top)
    sums = sums if unit is None else np.full_like(sums, unit)
    bias = precision.bias(inputs, weights.shape[1])
    roomy = np.floor(np.log2(0.9 * bias.high * sums / np.maximum(np.abs(layer.biases), 1e-30)))
    most = np.clip(roomy, 0, min(MAX_SHIFT, bias.bits - 1))
    # A longer shift clips the largest weights, but may serve the rest so much better.
    options = [
        np.clip(np.floor(np.log2(top * sums / largest)) + more, 0, most) for more in (0, 1, 2)
    ]
    spread = (x / units).var(axis=0) + 1e-3
    errors = []
    for shifts in options:
        step = (sums / 2**shifts)[:, None]
        errors.append((np.clip(np.rint(weights / step), -top, top) * step - weights) ** 2 @ spread)
    one = Format(precision.bits, signed=True).high
    own = {"sigmoid": 0.5 / one, "bipolar": 1 / one, "threshold": 1.0}.get(layer.activation)
    chosen = np.choose(np.argmin(errors, axis=0), options).astype(np.int64)
    return Scale(units, sums, sums if own is None else np.full_like(sums, own), chosen)


def _sum_units(layer: FloatLayer, x: Floats, precision: Precision, *, finest: Floats) -> Floats:
    """With a unit under ``finest``, a neuron's weights would not fit even without a shift."""
    if layer.activation == "threshold":
        return finest
    if layer.activation in ("sigmoid", "bipolar"):
        return np.full_like(finest, 2.0**-CURVE_INPUT.fraction)
    reach = np.abs(layer.apply(x))
    if layer.activation == "score":
        return np.full_like(finest, max(2 * reach.max() / SCORE.high, finest.max()))
    # Narrow outputs are better spent on the usual values than on the rare large ones.
    peaks = np.quantile(reach, 1 - 2.0 ** -(precision.bits + 5), axis=0) * 1.05
    high = precision.narrowed(layer.activation).high
    return np.asarray(np.maximum(np.maximum(peaks, peaks.max() / 8) / high, finest))


def rounded(
    layer: FloatLayer, scale: Scale, x: Floats, *, inputs: Format, precision: Precision
) -> Layer:
    """The bias makes up for what rounding the weights does to the mean of the inputs ``x``."""
    top, bias = precision.weight.high, precision.bias(inputs, x.shape[1])
    weights = np.clip(np.rint(layer.weights / scale.weights), -top, top)
    biases = layer.biases + (layer.weights - weights * scale.weights) @ x.mean(axis=0)
    biases = np.clip(np.rint(biases * 2.0**scale.shifts / scale.sums), bias.low, bias.high)
    return Layer(
        weights=weights.astype(np.int64),
        biases=biases.astype(np.int64),
        shifts=scale.shifts,
        activation=layer.activation,
        sources=layer.sources,
    )


def quantise(
    layers: Sequence[FloatLayer],
    rows: Ints,
    *,
    inputs: Format,
    precision: Precision,
    output_unit: float | None = None,
    tuned_with: np.random.Generator | None = None,
    exclusive: bool = True,
) -> tuple[tuple[Layer, ...], float]:
    """Layers that read integer ``rows``, and the real value of one step of the last one's outputs.

    ``tuned_with`` first trains a plain chain, with its weights rounded, to answer as it did.
    """
    values = forward(layers, calibration_rows(rows))
    units: list[Floats] = [np.ones(rows.shape[1])]
    scales = []
    for number, layer in enumerate(layers):
        x, unit = layer.inputs(values[: number + 1]), output_unit if layer is layers[-1] else None
        if layer is layers[-1] and unit is None and layer.activation in ("linear", "relu"):
            # Outputs that are compared with each other need one unit.
            unit = float(
                choose_scale(
                    layer, x, layer.inputs(units), inputs=inputs, precision=precision
                ).sums.max()
            )
        scales.append(
            choose_scale(
                layer, x, layer.inputs(units), inputs=inputs, precision=precision, unit=unit
            )
        )
        units.append(scales[-1].outputs)
    if tuned_with is not None:
        layers = _fine_tuned(layers, scales, rows, precision.weight.high, exclusive, tuned_with)
    fixed = tuple(
        rounded(
            layer, scale, layer.inputs(values[: number + 1]), inputs=inputs, precision=precision
        )
        for number, (layer, scale) in enumerate(zip(layers, scales, strict=True))
    )
    return fixed, float(units[-1][0])


def _fine_tuned(
    layers: Sequence[FloatLayer],
    scales: Sequence[Scale],
    rows: Ints,
    top: int,
    exclusive: bool,
    rng: np.random.Generator,
) -> list[FloatLayer]:
    scores = outputs(layers, rows).astype(np.float32)
    wanted = beliefs(scores, exclusive=exclusive, squares=False)
    # Adam moves every parameter at one rate, so each is held in units of its own step.
    steps = [scale.weights.astype(np.float32) for scale in scales]
    mean = calibration_rows(rows).mean(axis=0).astype(np.float32)
    centred = [layers[0].reading(-mean, 1), *layers[1:]]
    latent = [
        replace(
            layer,
            weights=(layer.weights / step / 16).astype(np.float32),
            biases=layer.biases.astype(np.float32),
        )
        for layer, step in zip(centred, steps, strict=True)
    ]

    def seen_as(number: int, weights: Floats) -> Floats:
        np.clip(weights, -(top + 0.5) / 16, (top + 0.5) / 16, out=weights)
        return np.asarray(np.clip(np.rint(16 * weights), -top, top) * steps[number])

    descend(
        latent,
        lambda batch: (rows[batch].astype(np.float32) - mean, wanted[batch]),
        samples=len(rows),
        steps=_TUNING_STEPS,
        rate=0.002,
        exclusive=exclusive,
        seen_as=seen_as,
        rng=rng,
    )
    tuned = [replace(layer, weights=seen_as(i, layer.weights)) for i, layer in enumerate(latent)]
    return [tuned[0].reading(mean, 1), *tuned[1:]]


def warn_of_loss(
    in_float: float,
    in_fixed: float,
    *,
    what: str = "accuracy",
    cause: Callable[[], str] | None = None,
) -> None:
    """``cause`` is asked only if there is a loss."""
    if in_float - in_fixed > _MOST_LOSS:
        advice = cause() if cause else "raise --weight-bits or --bits"
        warnings.warn(
            f"FIXED POINT LOSES {100 * (in_float - in_fixed):.1f} POINTS of {what}: {in_float:.2%} "
            f"in float, {in_fixed:.2%} in fixed point; {advice}",
            NeuroloomWarning,
            stacklevel=3,
        )
