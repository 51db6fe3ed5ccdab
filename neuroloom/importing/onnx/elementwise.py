"""ONNX's operators that work on each value alone."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from ...reference import InputError
from ...training.maps.floats import Function, Grid

Options = Mapping[str, Any]

_SELU = 1.6732632423543772, 1.0507009873554805


def _elu(x: Any, alpha: float) -> Any:
    return np.where(x > 0, x, alpha * np.expm1(np.minimum(x, 0)))


def _gelu(x: Any, options: Options) -> Any:
    if options.get("approximate") == b"tanh":
        return x * (1 + np.tanh(np.sqrt(2 / np.pi) * (x + 0.044715 * x**3))) / 2
    return x * special.ndtr(x)


UNARY: dict[str, Callable[[Any, Options], Any]] = {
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
    "Div": lambda a, b: a // b if np.result_type(a, b).kind in "iu" else a / b,
    "Pow": np.power,
    "Min": np.minimum,
    "Max": np.maximum,
    "PRelu": lambda x, slope: np.where(x < 0, slope * x, x),
}
QUANTISERS = ("QuantizeLinear", "Quant", "IntQuant", "BipolarQuant")

_ROUNDINGS: dict[bytes, Callable[[Any], Any]] = {
    b"ROUND": np.rint,
    b"HALF_EVEN": np.rint,
    b"FLOOR": np.floor,
    b"CEIL": np.ceil,
    b"DOWN": np.trunc,
    b"HALF_UP": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),
}
_CODE_RANGES = {
    "uint8": (0, 255),
    "int8": (-128, 127),
    "uint16": (0, 65535),
    "int16": (-32768, 32767),
    "uint4": (0, 15),
    "int4": (-8, 7),
}


def clip_limits(given: list[Any], options: Options) -> tuple[float, float]:
    low, high = (*given[1:], None, None)[:2]
    return (
        float(options.get("min", -np.inf) if low is None else low.item()),
        float(options.get("max", np.inf) if high is None else high.item()),
    )


def along_axis(values: Any, dimensions: int, options: Options) -> Any:
    """A scale or a zero point of QuantizeLinear's, in a shape that spreads over its tensor."""
    if options.get("block_size"):
        raise InputError("it is quantised in blocks; quantise it by tensor or by channel")
    values = np.asarray(0 if values is None else values).astype(np.float64)
    if values.size == 1:
        return values.reshape(())
    return values.reshape(-1, *[1] * (dimensions - 1 - options.get("axis", 1) % dimensions))


def quantiser(
    kind: str, given: list[Any], dimensions: int, options: Options
) -> tuple[Function, Any, Any]:
    """It gives real values. Its scale and zero point come with it."""
    if kind == "BipolarQuant":
        step = given[1].astype(np.float64)
        grid = Grid(float(step.flat[0]), -1, 1, bipolar=True)
        return Function(lambda x: np.where(x >= 0, step, -step), grid=grid), step, 0
    zero, rounded = given[2] if len(given) > 2 else None, _ROUNDINGS[b"ROUND"]
    if kind == "QuantizeLinear":
        code = (options.get("output_dtype") or "uint8") if zero is None else zero.dtype.name
        if code not in _CODE_RANGES:
            raise InputError(f"it quantises to {code}, which is no integer type")
        low, high = _CODE_RANGES[code]
        step, zero = (along_axis(own, dimensions, options) for own in (given[1], zero))
        before = 0
    else:
        bits, narrow = round(given[3].item()), options.get("narrow", 0)
        if bits == 1 and options.get("signed", 1):
            return quantiser("BipolarQuant", given, dimensions, options)
        low, high = 0, 2**bits - 1 - narrow
        if options.get("signed", 1):
            low, high = narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1
        if (mode := options.get("rounding_mode", b"ROUND").upper()) not in _ROUNDINGS:
            raise InputError(
                f"its rounding, {mode.decode(errors='replace')[:20]}, is not supported"
            )
        step, zero, rounded = (
            given[1].astype(np.float64),
            given[2].astype(np.float64),
            _ROUNDINGS[mode],
        )
        before = zero

    def call(x: Any) -> Any:
        return (np.clip(rounded(x / step + before) + zero - before, low, high) - zero) * step

    first_zero = float(zero.flat[0])
    grid = Grid(float(step.flat[0]), round(low - first_zero), round(high - first_zero))
    whole = first_zero == round(first_zero) and rounded is not np.floor and rounded is not np.ceil
    return Function(call, grid=grid if whole and rounded is not np.trunc else None), step, zero
