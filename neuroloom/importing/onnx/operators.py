"""What each ONNX operator does to values that depend on the sample."""

from functools import partial, reduce
from typing import Any

import numpy as np

from ...reference import InputError
from ...training.layers.activations import RELU, ActivationFunction
from ..builder import GraphBuilder
from ..tensor import SymbolicTensor
from . import spatial
from .constants import LAYOUT_OPS, apply_layout_op
from .declarations import FLOATS, QUANTISE_OPS, Attributes
from .elementwise import BINARY, UNARY, clip_limits, fake_quant_function, scale_and_zero_point
from .nodes import OnnxNode


def apply_node(builder: GraphBuilder, node: OnnxNode, inputs: list[Any]) -> SymbolicTensor | None:
    """The node's output, or None where it is not supported on these inputs."""
    op_type, attrs = node.op_type, node.attrs
    if op_type in BINARY:
        return reduce(partial(_binary, builder, op_type), inputs)  # type: ignore[no-any-return]
    if op_type == "Concat":
        return _concat(builder, inputs, attrs.get("axis", 1))
    if op_type in ("Gemm", "MatMul"):
        return _matmul(builder, inputs, attrs)
    x: SymbolicTensor = inputs[0]
    if any(isinstance(operand, SymbolicTensor) for operand in inputs[1:]):
        if op_type in ("Gather", "Conv"):
            raise InputError("it takes an index or a weight from the sample, as an embedding does")
        return None
    if op_type in LAYOUT_OPS:
        return x.view(apply_layout_op(op_type, [x.indices, *inputs[1:]], attrs))
    if op_type in QUANTISE_OPS:
        return _quantise(builder, node, inputs)
    if op_type == "Neg":
        return builder.affine(x, -1)
    if op_type in UNARY:
        function = ActivationFunction(lambda z: UNARY[op_type](z, attrs), op_type)
        return builder.activation(x, function)
    if op_type in spatial.POOLS:
        return spatial.pooling(builder, node, x)
    if op_type in spatial.REDUCTIONS:
        return spatial.reduction(builder, node, inputs)
    match op_type:
        case "Conv":
            return spatial.convolution(builder, inputs, attrs)
        case "Pad":
            return spatial.padding(builder, inputs, attrs)
        case "Cast" if attrs["to"] not in FLOATS:
            raise InputError("it turns values into integers or text, which drops their fractions")
        case "Cast":
            return x
        case "Clip":
            low, high = clip_limits(inputs, attrs)
            return builder.activation(x, ActivationFunction(lambda z: np.clip(z, low, high)))
        case "DequantizeLinear":
            scale, zero_point = scale_and_zero_point(inputs, x.ndim, attrs)
            return builder.affine(x, scale, -zero_point * scale)
        case "Scaler":
            scale = np.array(attrs.get("scale", 1))
            return builder.affine(x, scale, -np.array(attrs.get("offset", 0)) * scale)
        case "BatchNormalization":
            return _batch_norm(builder, inputs, attrs)
        case "LinearClassifier" | "LinearRegressor":
            matrix = np.reshape(attrs["coefficients"], (-1, x.shape[-1]))
            if op_type == "LinearRegressor" and attrs.get("targets", 1) != len(matrix):
                raise InputError("its targets are not as many as its rows of coefficients")
            return builder.affine(builder.matmul(x, matrix), 1, attrs.get("intercepts", 0))
    return None


def _binary(builder: GraphBuilder, op_type: str, a: Any, b: Any) -> Any:
    first, second = isinstance(a, SymbolicTensor), isinstance(b, SymbolicTensor)
    if first and second:
        if (combined := builder.combine(a, b, BINARY[op_type])) is not None:
            return combined
        if op_type not in ("Add", "Sum", "Sub"):
            raise InputError("both sides depend on the sample, and two branches can only be added")
        return builder.add(a, builder.affine(b, -1) if op_type == "Sub" else b)
    if not first and not second:
        return BINARY[op_type](a, b)
    x, other = (a, b.astype(np.float64)) if first else (b, a.astype(np.float64))
    if op_type in ("Add", "Sum"):
        return builder.affine(x, 1, other)
    if op_type == "Sub":
        return builder.affine(x, 1, -other) if first else builder.affine(x, -1, other)
    if op_type == "Mul" or (op_type == "Div" and first):
        return builder.affine(x, other if op_type == "Mul" else 1 / other)
    if np.ptp(other) == 0:
        join, value = BINARY[op_type], other.flat[0]
        function = ActivationFunction(
            lambda z: join(z, value) if first else join(value, z), parts=(op_type,)
        )
        if (shape := np.broadcast_shapes(x.shape, other.shape)) != x.shape:
            x = x.view(np.broadcast_to(x.indices, shape))
        return builder.activation(x, function)
    if op_type == "PRelu" and first:
        positive = builder.activation(x, RELU)
        return builder.add(builder.affine(positive, 1 - other), builder.affine(x, other))
    if op_type in ("Max", "Min"):
        # max(x, c) = c + relu(x − c), and min(x, c) = c − relu(c − x).
        sign = 1 if op_type == "Max" else -1
        excess = builder.activation(builder.affine(x, sign, -sign * other), RELU)
        return builder.affine(excess, sign, other)
    raise InputError("its constant differs from value to value, and a layer has one function")


def _quantise(builder: GraphBuilder, node: OnnxNode, inputs: list[Any]) -> SymbolicTensor:
    """QuantizeLinear is taken as a fake quantisation, and then the affine step to its integers.

    A DequantizeLinear after it undoes that step, and leaves the fake quantisation alone.
    """
    x, op_type, attrs = inputs[0], node.op_type, node.attrs
    _, scale, zero_point = fake_quant_function(op_type, inputs, x.ndim, attrs)
    if np.ptp(zero_point):
        raise InputError("its zero point differs from channel to channel")
    # Per-channel scales are divided out first, so that one function serves every channel.
    channel_scales = scale if np.ptp(scale) else 1
    others = [None if operand is None else np.ravel(operand)[0] for operand in inputs[2:]]
    per_tensor = [x, np.ravel(scale / channel_scales)[0], *others]
    function, scale, zero_point = fake_quant_function(op_type, per_tensor, x.ndim, attrs)
    x = builder.affine(x, 1 / channel_scales)
    quant = function.fake_quant
    on_host = builder.quantise_input(x, quant) if node.on_host and quant else None
    x = on_host or builder.activation(x, function)
    if op_type == "QuantizeLinear":
        return builder.affine(x, 1 / scale, zero_point)
    return builder.affine(x, channel_scales)


def _batch_norm(builder: GraphBuilder, inputs: list[Any], attrs: Attributes) -> SymbolicTensor:
    """Its numbers are by channel or, where an old one is not ``spatial``, by value."""
    sides = inputs[0].shape[1:]
    by_value = not attrs.get("spatial", 1) and inputs[1].size == np.prod(sides)
    shape = sides if by_value else (-1, *[1] * (len(sides) - 1))
    scale, shift, mean, variance = (part.astype(np.float64).reshape(shape) for part in inputs[1:5])
    gains = scale / np.sqrt(variance + attrs.get("epsilon", 1e-5))
    return builder.affine(inputs[0], gains, shift - mean * gains)


def _matmul(builder: GraphBuilder, inputs: list[Any], attrs: Attributes) -> SymbolicTensor:
    """The sample may be rows on the left, or columns on the right."""
    if all(isinstance(operand, SymbolicTensor) for operand in inputs[:2]):
        raise InputError("both sides depend on the sample, as in attention; one must be weights")
    x = next((operand for operand in inputs[:2] if isinstance(operand, SymbolicTensor)), None)
    if x is None:
        raise InputError("only its addend depends on the sample")
    a, b = (side.indices if side is x else side.astype(np.float64) for side in inputs[:2])
    a, b = a.T if attrs.get("transA") else a, b.T if attrs.get("transB") else b
    alpha, matrix = attrs.get("alpha", 1), b.T if inputs[0] is x else a
    if matrix.ndim > 2:
        raise InputError("it multiplies by a stack of matrices, and a layer has one")
    if inputs[0] is x or b.ndim == 1:
        x = builder.matmul(x.view(a if inputs[0] is x else b), alpha * np.atleast_2d(matrix))
        x = x.view(x.indices[..., 0]) if matrix.ndim == 1 else x
    else:
        x = builder.matmul(x.view(b.swapaxes(-1, -2)), alpha * np.atleast_2d(matrix))
        x = x.view(x.indices.swapaxes(-1, -2) if matrix.ndim == 2 else x.indices[..., 0])
    if len(inputs) < 3 or inputs[2] is None:
        return x
    addend = _binary(builder, "Mul", inputs[2], np.array(attrs.get("beta", 1.0)))
    return _binary(builder, "Add", x, addend).fold_affine()  # type: ignore[no-any-return]


def _concat(builder: GraphBuilder, inputs: list[Any], axis: int) -> SymbolicTensor:
    """Each part is spread over the whole, with zeros for the others, and then they are added."""
    sides = [part.shape[axis] for part in inputs]
    starts, parts = np.cumsum([0, *sides]), []
    for part, start, side in zip(inputs, starts, sides, strict=False):
        matrix = np.eye(starts[-1], side, -start)
        if isinstance(part, SymbolicTensor):
            parts.append(builder.matmul(part.moveaxis(axis, -1), matrix).moveaxis(-1, axis))
        else:
            parts.append(np.moveaxis(np.moveaxis(part, axis, -1) @ matrix.T, -1, axis))
    return reduce(partial(_binary, builder, "Add"), parts)
