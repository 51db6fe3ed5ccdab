"""ONNX's elementwise operators, among them those that quantise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import TensorProto
from scipy import special

from ...reference import InputError
from ...reference.rounding import rounded
from ...training.layers.activations import ActivationFunction, FakeQuant
from .declarations import CODE_RANGES, QONNX_ROUNDINGS, Attributes

_SELU = 1.6732632423543772, 1.0507009873554805


def _elu(x: Any, alpha: float) -> Any:
    return np.where(x > 0, x, alpha * np.expm1(np.minimum(x, 0)))


def _gelu(x: Any, attrs: Attributes) -> Any:
    if attrs.get("approximate") == b"tanh":
        return x * (1 + np.tanh(np.sqrt(2 / np.pi) * (x + 0.044715 * x**3))) / 2
    return x * special.ndtr(x)


def _quotient(a: Any, b: Any) -> Any:
    """Integers are cut toward zero."""
    return (a - np.fmod(a, b)) // b if np.result_type(a, b).kind in "iu" else a / b


def _power(base: Any, exponent: Any) -> Any:
    """In the type of the base."""
    return np.float_power(base, exponent).astype(np.result_type(base))


UNARY: dict[str, Callable[[Any, Attributes], Any]] = {
    "Relu": lambda x, _: np.maximum(x, 0),
    "Sigmoid": lambda x, _: special.expit(x),
    "Tanh": lambda x, _: np.tanh(x),
    "LeakyRelu": lambda x, o: np.where(x < 0, o.get("alpha", 0.01) * x, x),
    "ThresholdedRelu": lambda x, o: np.where(x > o.get("alpha", 1), x, 0),
    "Elu": lambda x, o: _elu(x, o.get("alpha", 1)),
    "Celu": lambda x, o: o.get("alpha", 1) * _elu(x / o.get("alpha", 1), 1),
    "Selu": lambda x, o: o.get("gamma", _SELU[1]) * _elu(x, o.get("alpha", _SELU[0])),
    "Gelu": _gelu,
    "Softplus": lambda x, _: np.logaddexp(x, 0),
    "Softsign": lambda x, _: x / (1 + np.abs(x)),
    "HardSigmoid": lambda x, o: np.clip(o.get("alpha", 0.2) * x + o.get("beta", 0.5), 0, 1),
    "HardSwish": lambda x, _: x * np.clip(x / 6 + 0.5, 0, 1),
    "Swish": lambda x, o: x * special.expit(o.get("alpha", 1) * x),
    "Mish": lambda x, _: x * np.tanh(np.logaddexp(x, 0)),
    "Erf": lambda x, _: special.erf(x),
    "Abs": lambda x, _: np.abs(x),
    "Neg": lambda x, _: -x,
    "Sign": lambda x, _: np.sign(x),
    "Exp": lambda x, _: np.exp(x),
    "Log": lambda x, _: np.log(x),
    "Sqrt": lambda x, _: np.sqrt(x),
    "Reciprocal": lambda x, _: 1 / x,
    "Sin": lambda x, _: np.sin(x),
    "Cos": lambda x, _: np.cos(x),
    "Atan": lambda x, _: np.arctan(x),
    "Floor": lambda x, _: np.floor(x),
    "Ceil": lambda x, _: np.ceil(x),
    "Round": lambda x, _: np.rint(x),
}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "Add": np.add,
    "Sum": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": _quotient,
    "Pow": _power,
    "Min": np.minimum,
    "Max": np.maximum,
    "PRelu": lambda x, slope: np.where(x < 0, slope * x, x),
}


def clip_limits(inputs: list[Any], attrs: Attributes) -> tuple[float, float]:
    low, high = (*inputs[1:], None, None)[:2]
    return (
        float(attrs.get("min", -np.inf) if low is None else low.item()),
        float(attrs.get("max", np.inf) if high is None else high.item()),
    )


def scale_and_zero_point(inputs: list[Any], dimensions: int, attrs: Attributes) -> tuple[Any, Any]:
    """QuantizeLinear's or DequantizeLinear's, in a shape that broadcasts over its tensor."""

    def along_axis(values: Any) -> Any:
        values = np.asarray(0 if values is None else values).astype(np.float64)
        if values.size == 1:
            return values.reshape(())
        return values.reshape(-1, *[1] * (dimensions - 1 - attrs.get("axis", 1) % dimensions))

    return along_axis(inputs[1]), along_axis(inputs[2] if len(inputs) > 2 else None)


def code_type(inputs: list[Any], attrs: Attributes) -> str:
    """The integer type of a QuantizeLinear's output."""
    name: str = TensorProto.DataType.Name(attrs.get("output_dtype") or TensorProto.UINT8).lower()
    if len(inputs) > 2 and inputs[2] is not None:
        name = inputs[2].dtype.name
    if name not in CODE_RANGES:
        raise InputError(f"it quantises to {name}; only integers of 4, 8 or 16 bits are supported")
    return name


def fake_quant_function(
    op_type: str, inputs: list[Any], dimensions: int, attrs: Attributes
) -> tuple[ActivationFunction, Any, Any]:
    """A quantising operator as a function that gives real values, with its scale and zero point."""
    if not (inputs[1].astype(np.float64) > 0).all():
        raise InputError("its scale must be above 0")
    if op_type == "BipolarQuant":
        scale = inputs[1].astype(np.float64)
        quant = FakeQuant(float(scale.flat[0]), -1, 1, bipolar=True)
        sign = ActivationFunction(lambda x: np.where(x >= 0, scale, -scale), fake_quant=quant)
        return sign, scale, 0
    mode = QONNX_ROUNDINGS[attrs.get("rounding_mode", b"ROUND")]
    if op_type == "QuantizeLinear":
        low, high = CODE_RANGES[code_type(inputs, attrs)]
        scale, zero_point = scale_and_zero_point(inputs, dimensions, attrs)
        rounding_offset = np.float64(0)
    else:
        bits = round(inputs[3].item())
        signed, narrow = attrs.get("signed", 1), attrs.get("narrow", 0)
        if not 1 <= bits <= 64 or bits != inputs[3].item():
            raise InputError(f"its bit width, {inputs[3].item():g}, is not supported")
        if bits == 1 and signed and inputs[2].any():
            raise InputError("it has one bit, a sign and a zero point, which do not go together")
        if bits == 1 and signed:
            return fake_quant_function("BipolarQuant", inputs, dimensions, attrs)
        low, high = 0, 2**bits - 1 - narrow
        if signed:
            low, high = narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1
        scale, zero_point = inputs[1].astype(np.float64), inputs[2].astype(np.float64)
        # QONNX adds its zero point before it rounds, and ONNX after.
        rounding_offset = zero_point

    def call(x: Any) -> Any:
        codes = rounded(x / scale + rounding_offset, mode) + zero_point - rounding_offset
        return (np.clip(codes, float(low), float(high)) - zero_point) * scale

    tensor_zero_point = float(zero_point.flat[0])
    if tensor_zero_point != round(tensor_zero_point):
        return ActivationFunction(call), scale, zero_point
    ends = low - round(tensor_zero_point), high - round(tensor_zero_point)
    offset = round(float(rounding_offset.flat[0]))
    quant = FakeQuant(float(scale.flat[0]), *ends, rounding=mode, rounding_offset=offset)
    return ActivationFunction(call, fake_quant=quant), scale, zero_point
