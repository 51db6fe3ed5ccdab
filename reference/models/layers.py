"""A quantised dense layer: what the systolic array computes.

Every zero point is 0. A neuron's sum is requantised by a rounding shift, which multiplies its
scale by 2^shift. It then saturates to the activation function's input format.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

import numpy as np

from ..errors import InputError
from ..fixed import Format, Ints, exact_product

Activation = Literal["linear", "relu", "threshold", "sigmoid", "bipolar", "score"]
SumRounding = Literal["half_even", "odd"]
"""Other than half-up. Round-to-odd is the floor, with its last bit set if anything was lost."""

SCORE = Format(16, signed=True)
"""The activation "score" is linear at this width. It leaves the array, and feeds no neuron."""
CURVE_INPUT = Format(10, signed=True, fraction=6)
"""Both sigmoids are looked up, from -8 to 8."""
MAX_SHIFT = 31


@dataclass(frozen=True)
class Precision:
    """Bits in a weight, and in a neuron's output."""

    weight_bits: int = 8
    bits: int = 8

    def __post_init__(self) -> None:
        if not (2 <= self.weight_bits <= 16 and 2 <= self.bits <= 16):
            raise InputError(
                f"weights and activations take 2 to 16 bits, not {self.weight_bits} and {self.bits}"
            )

    @property
    def weight(self) -> Format:
        return Format(self.weight_bits, signed=True)

    def bias(self, inputs: Format, fan_in: int) -> Format:
        """The format of a bias and of the accumulator: it holds any sum of that many products."""
        operand = max(inputs.bits, self.bits)
        return Format(operand + self.weight_bits + (fan_in - 1).bit_length(), signed=True)

    def narrowed(self, activation: Activation) -> Format:
        """What a sum saturates to on its way into the activation function."""
        special = {"score": SCORE, "sigmoid": CURVE_INPUT, "bipolar": CURVE_INPUT}
        return special.get(activation, Format(self.bits, signed=activation == "linear"))


@cache
def bipolar_curve(bits: int) -> Ints:
    """(1 − e⁻ᶻ)/(1 + e⁻ᶻ) in units of 1/(2ᵇⁱᵗˢ⁻¹ − 1), for each z of ``CURVE_INPUT`` in order."""
    z = np.arange(CURVE_INPUT.low, CURVE_INPUT.high + 1) / 2**CURVE_INPUT.fraction
    curve: Ints = np.rint(Format(bits, signed=True).high * np.tanh(z / 2)).astype(np.int64)
    return curve


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """y = f(round((W·x + b) / 2^shift)), with a shift for each neuron and halves rounded up.

    x is the layer before or, with ``sources``, those indices of the row that holds the network's
    inputs and then the outputs of each earlier layer.
    """

    weights: Ints
    biases: Ints
    shifts: Ints
    activation: Activation
    sources: Ints | None = None

    def __post_init__(self) -> None:
        if self.weights.ndim != 2 or not self.weights.size:
            raise InputError("a layer needs a row of weights for each neuron")
        if not self.biases.shape == self.shifts.shape == (len(self),):
            raise InputError("a layer needs a bias and a shift for each neuron")
        if self.sources is not None and self.sources.shape != (self.fan_in,):
            raise InputError("a layer needs a source for each column of weights")
        if self.activation not in get_args(Activation):
            raise InputError(f"there is no activation {self.activation!r}")

    @classmethod
    def blank(cls, neurons: int, fan_in: int, activation: Activation) -> "Layer":
        """All zeros: a shape to size hardware by."""
        weights, zeros = np.zeros((neurons, fan_in), np.int64), np.zeros(neurons, np.int64)
        return cls(weights=weights, biases=zeros, shifts=zeros.copy(), activation=activation)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def fan_in(self) -> int:
        return int(self.weights.shape[1])

    def bias_format(self, inputs: Format, precision: Precision) -> Format:
        return precision.bias(inputs, self.fan_in)

    def check(self, inputs: Format, precision: Precision) -> None:
        bias = self.bias_format(inputs, precision)
        if not precision.weight.holds(self.weights) or not bias.holds(self.biases):
            raise InputError(f"a layer needs {precision.weight} weights and {bias} biases")
        most = min(MAX_SHIFT, bias.bits - 1)
        if self.shifts.min() < 0 or self.shifts.max() > most:
            raise InputError(f"a layer's shifts must be from 0 to {most}")

    def sums(self, x: Ints) -> Ints:
        """The requantised sums: rounded, and not yet saturated."""
        return self._shifted(exact_product(x, self.weights.T))

    def _shifted(self, total: Ints) -> Ints:
        scale = 2**self.shifts
        rounded: Ints = (total + self.biases + scale // 2) // scale
        return rounded

    def apply(self, x: Ints, precision: Precision) -> Ints:
        return self.activated(self.sums(x), precision)

    def activated(self, z: Ints, precision: Precision) -> Ints:
        format = precision.narrowed(self.activation)
        if self.activation == "threshold":
            return (z >= 0).astype(np.int64)
        z = np.clip(z, format.low, format.high)
        if self.activation not in ("sigmoid", "bipolar"):
            return z
        curve = bipolar_curve(precision.bits)[z - CURVE_INPUT.low]
        unity = Format(precision.bits, signed=True).high
        return curve + unity if self.activation == "sigmoid" else curve

    def saturations(self, x: Ints, precision: Precision) -> int:
        """How many values saturated, other than by the activation function's own shape."""
        return self.cut_off(self.sums(x), precision)

    def cut_off(self, z: Ints, precision: Precision) -> int:
        """As :meth:`saturations`, given the sums."""
        if self.activation not in ("linear", "relu", "score"):
            return 0
        format = precision.narrowed(self.activation)
        return int((z > format.high).sum() + (format.signed & (z < format.low)).sum())


def wiring(features: int, layers: Sequence[Layer]) -> list[Ints]:
    """The sources of each layer, checked."""
    found, start, end = [], 0, features
    for number, layer in enumerate(layers, 1):
        if (sources := layer.sources) is None:
            fits = layer.fan_in == end - start
        else:
            fits = sources.min() >= 0 and sources.max() < end
        if not fits:
            raise InputError(f"layer {number} does not fit the values that come before it")
        found.append(np.arange(start, end) if sources is None else sources)
        start, end = end, end + len(layer)
    return found


def run_layers(layers: Sequence[Layer], x: Ints, precision: Precision) -> Ints:
    """Each row of inputs, followed by the outputs of every layer."""
    for layer, sources in zip(layers, wiring(x.shape[1], layers), strict=True):
        x = np.hstack([x, layer.apply(x[:, sources], precision)])
    return x
