"""What each ONNX operator does to values that depend on the sample."""

from functools import partial, reduce
from typing import Any

import numpy as np

from ...reference import InputError
from ...training.layers.activations import RELU, ActivationFunction
from ..draft import Draft
from ..flow import Flow
from . import spatial
from .constants import MOVES, moved
from .declarations import FLOATS
from .elementwise import (
    BINARY,
    QUANTISERS,
    UNARY,
    Options,
    clip_limits,
    quantiser,
    scale_and_zero_point,
)


def applied(
    draft: Draft, kind: str, given: list[Any], options: Options, *, alone: bool
) -> Flow | None:
    """None where it is not supported. ``alone``: nothing else reads the sample."""
    flows = [value for value in given if isinstance(value, Flow)]
    if kind in BINARY:
        return reduce(partial(_binary, draft, kind), given)  # type: ignore[no-any-return]
    if kind == "Concat":
        return _concatenated(draft, given, options.get("axis", 1))
    if kind in ("Gemm", "MatMul"):
        return _product(draft, given, options)
    flow = given[0]
    if not isinstance(flow, Flow) or len(flows) > 1:
        if kind in ("Gather", "Conv"):
            raise InputError("it takes an index or a weight from the sample, as an embedding does")
        return None
    if kind in MOVES:
        return flow.at(moved(kind, [flow.places, *given[1:]], options))
    if kind in QUANTISERS:
        return _quantised(draft, kind, given, options, alone=alone)
    if kind == "Neg":
        return draft.scaled(flow, -1)
    if kind in UNARY:
        return draft.activated(flow, ActivationFunction(lambda x: UNARY[kind](x, options), kind))
    if kind in spatial.POOLS:
        return spatial.pooling(draft, kind, flow, options)
    if kind in spatial.REDUCTIONS:
        return spatial.reduction(draft, kind, given, options)
    match kind:
        case "Conv":
            return spatial.convolution(draft, given, options)
        case "Pad":
            return spatial.padding(draft, given, options)
        case "Cast" if options["to"] not in FLOATS:
            raise InputError("it turns values into integers or text, which drops their fractions")
        case "Cast":
            return flow
        case "Clip":
            low, high = clip_limits(given, options)
            return draft.activated(flow, ActivationFunction(lambda x: np.clip(x, low, high)))
        case "DequantizeLinear":
            step, zero = scale_and_zero_point(given, flow.places.ndim, options)
            return draft.scaled(flow, step, -zero * step)
        case "Scaler":
            offset, scale = np.array(options.get("offset", 0)), np.array(options.get("scale", 1))
            return draft.scaled(flow, scale, -offset * scale)
        case "BatchNormalization":
            return _normalised(draft, given, options)
        case "LinearClassifier" | "LinearRegressor":
            matrix = np.reshape(options["coefficients"], (-1, flow.places.shape[-1]))
            if kind == "LinearRegressor" and options.get("targets", 1) != len(matrix):
                raise InputError("its targets are not as many as its rows of coefficients")
            return draft.scaled(draft.multiplied(flow, matrix), 1, options.get("intercepts", 0))
    return None


def _binary(draft: Draft, kind: str, a: Any, b: Any) -> Any:
    first, second = isinstance(a, Flow), isinstance(b, Flow)
    if first and second:
        if (one := draft.joined(a, b, BINARY[kind])) is not None:
            return one
        if kind not in ("Add", "Sum", "Sub"):
            raise InputError("both sides depend on the sample, and two branches can only be added")
        return draft.added(a, draft.scaled(b, -1) if kind == "Sub" else b)
    if not first and not second:
        return BINARY[kind](a, b)
    flow, other = (a, b.astype(np.float64)) if first else (b, a.astype(np.float64))
    if kind in ("Add", "Sum"):
        return draft.scaled(flow, 1, other)
    if kind == "Sub":
        return draft.scaled(flow, 1, -other) if first else draft.scaled(flow, -1, other)
    if kind == "Mul" or (kind == "Div" and first):
        return draft.scaled(flow, other if kind == "Mul" else 1 / other)
    if np.ptp(other) == 0:
        join, value = BINARY[kind], other.flat[0]
        function = ActivationFunction(
            lambda x: join(x, value) if first else join(value, x), parts=(kind,)
        )
        if (shape := np.broadcast_shapes(flow.places.shape, other.shape)) != flow.places.shape:
            flow = flow.at(np.broadcast_to(flow.places, shape))
        return draft.activated(flow, function)
    if kind == "PRelu" and first:
        positive = draft.activated(flow, RELU)
        return draft.added(draft.scaled(positive, 1 - other), draft.scaled(flow, other))
    if kind in ("Max", "Min"):
        # max(x, c) = c + relu(x − c), and min(x, c) = c − relu(c − x).
        sign = 1 if kind == "Max" else -1
        excess = draft.activated(draft.scaled(flow, sign, -sign * other), RELU)
        return draft.scaled(excess, sign, other)
    raise InputError("its constant differs from value to value, and a layer has one function")


def _quantised(draft: Draft, kind: str, given: list[Any], options: Options, *, alone: bool) -> Flow:
    flow = given[0]
    _, step, zero = quantiser(kind, given, flow.places.ndim, options)
    if np.ptp(zero):
        raise InputError("its zero point differs from channel to channel")
    # With a step for each channel, the values are quantised in units of their steps.
    unit = step if np.ptp(step) else 1
    plain = [
        flow,
        np.ravel(step / unit)[0],
        *(None if own is None else np.ravel(own)[0] for own in given[2:]),
    ]
    function, own_step, own_zero = quantiser(kind, plain, flow.places.ndim, options)
    flow = draft.scaled(flow, 1 / unit)
    entered = draft.entered(flow, function.fake_quant) if alone and function.fake_quant else None
    flow = entered or draft.activated(flow, function)
    if kind == "QuantizeLinear":
        return draft.scaled(flow, 1 / own_step, own_zero)
    return draft.scaled(flow, unit)


def _normalised(draft: Draft, given: list[Any], options: Options) -> Flow:
    """Its numbers are by channel or, where an old one is not ``spatial``, by value."""
    sides = given[0].places.shape[1:]
    by_value = not options.get("spatial", 1) and given[1].size == np.prod(sides)
    shape = sides if by_value else (-1, *[1] * (len(sides) - 1))
    scale, shift, mean, variance = (part.astype(np.float64).reshape(shape) for part in given[1:5])
    gains = scale / np.sqrt(variance + options.get("epsilon", 1e-5))
    return draft.scaled(given[0], gains, shift - mean * gains)


def _product(draft: Draft, given: list[Any], options: Options) -> Flow:
    """The sample may be rows on the left, or columns on the right."""
    if all(isinstance(own, Flow) for own in given[:2]):
        raise InputError("both sides depend on the sample, as in attention; one must be weights")
    flow = next((own for own in given[:2] if isinstance(own, Flow)), None)
    if flow is None:
        raise InputError("only its addend depends on the sample")
    a, b = (own.places if own is flow else own.astype(np.float64) for own in given[:2])
    a, b = a.T if options.get("transA") else a, b.T if options.get("transB") else b
    alpha, matrix = options.get("alpha", 1), b.T if given[0] is flow else a
    if matrix.ndim > 2:
        raise InputError("it multiplies by a stack of matrices, and a layer has one")
    if given[0] is flow or b.ndim == 1:
        flow = draft.multiplied(
            flow.at(a if given[0] is flow else b), alpha * np.atleast_2d(matrix)
        )
        flow = flow.at(flow.places[..., 0]) if matrix.ndim == 1 else flow
    else:
        flow = draft.multiplied(flow.at(b.swapaxes(-1, -2)), alpha * np.atleast_2d(matrix))
        flow = flow.at(flow.places.swapaxes(-1, -2) if matrix.ndim == 2 else flow.places[..., 0])
    if len(given) < 3 or given[2] is None:
        return flow
    addend = _binary(draft, "Mul", given[2], np.array(options.get("beta", 1.0)))
    return _binary(draft, "Add", flow, addend).absorbed()  # type: ignore[no-any-return]


def _concatenated(draft: Draft, given: list[Any], axis: int) -> Flow:
    """Each part is spread over the whole, with zeros for the others, and then they are added."""
    sides = [(own.places if isinstance(own, Flow) else own).shape[axis] for own in given]
    starts, parts = np.cumsum([0, *sides]), []
    for own, start, side in zip(given, starts, sides, strict=False):
        matrix = np.eye(starts[-1], side, -start)
        if isinstance(own, Flow):
            own = draft.multiplied(own.at(np.moveaxis(own.places, axis, -1)), matrix)
            parts.append(own.at(np.moveaxis(own.places, -1, axis)))
        else:
            parts.append(np.moveaxis(np.moveaxis(own, axis, -1) @ matrix.T, -1, axis))
    return reduce(partial(_binary, draft, "Add"), parts)
