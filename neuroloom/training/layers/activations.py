"""Activation functions in floating point: those built into a core, and any other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...reference.models.layers import Activation
from ...reference.rounding import Rounding, rounded
from ..arrays import Floats

Derivative = Callable[[Floats], Floats | float]

# Each function, and its derivative in terms of its own output.
_BUILT_IN: dict[Activation, tuple[Callable[[Floats], Floats], Derivative]] = {
    "linear": (lambda z: z, lambda y: 1.0),
    "score": (lambda z: z, lambda y: 1.0),
    "relu": (lambda z: np.maximum(z, 0), lambda y: (y > 0).astype(y.dtype)),
    "sigmoid": (lambda z: 0.5 + 0.5 * np.tanh(z / 2), lambda y: y * (1 - y)),
    "bipolar": (lambda z: np.tanh(z / 2), lambda y: (1 - y * y) / 2),
    "threshold": (lambda z: (z >= 0).astype(z.dtype), lambda y: 0.0),
}


def activated(activation: Activation, sums: Floats) -> Floats:
    return _BUILT_IN[activation][0](sums)


def derivative(activation: Activation, outputs: Floats) -> Floats | float:
    return _BUILT_IN[activation][1](outputs)


@dataclass(frozen=True)
class FakeQuant:
    """Quantise and dequantise: gives ``scale`` times an integer from ``low`` to ``high``.

    The zero point is already taken off both limits, so the integer 0 stands for the real 0.
    A ``bipolar`` one gives ``scale`` for all that is not negative, and −``scale`` for the rest.
    """

    scale: float
    low: int
    high: int
    bipolar: bool = False
    rounding: Rounding = "half_even"
    rounding_offset: int = 0
    """Added before the rounding and taken off after it, as QONNX does with its zero point."""

    def apply(self, x: Floats) -> Floats:
        if self.bipolar:
            return np.where(x >= 0, self.scale, -self.scale)
        offset = self.rounding_offset
        integers = rounded(x / self.scale + offset, self.rounding) - offset
        return np.asarray(np.clip(integers, self.low, self.high) * self.scale)


@dataclass(frozen=True, eq=False)
class ActivationFunction:
    """Any function of one value. ``name`` is ONNX's, where it is just one operator."""

    call: Callable[[Floats], Floats]
    name: str | None = None
    fake_quant: FakeQuant | None = None
    """The fake quantisation that it ends in."""
    first_scale: float | None = None
    """The scale of its first fake quantisation, where more operators follow one."""
    parts: tuple[str, ...] = ()
    """The operators that it is made of, where it has no ``name``."""

    @property
    def input_scale(self) -> float | None:
        """The scale to which it may be rounding its input."""
        return self.first_scale or (self.fake_quant.scale if self.fake_quant else None)

    @property
    def operators(self) -> tuple[str, ...]:
        return (self.name,) if self.name else self.parts


RELU = ActivationFunction(lambda z: np.maximum(z, 0), "Relu")
