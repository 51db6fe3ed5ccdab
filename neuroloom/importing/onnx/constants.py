"""Constant folding, of what does not depend on the sample: shapes, and computed weights."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from ...reference import InputError
from ..builder import MAX_WEIGHTS
from .declarations import QUANTISE_OPS, Attributes
from .elementwise import BINARY, UNARY, clip_limits, fake_quant_function, scale_and_zero_point

BATCH = 1
"""The batch size at which a graph is traced."""
RESHAPES = ("Flatten", "Reshape", "Squeeze", "Unsqueeze")
LAYOUT_OPS = (*RESHAPES, "Transpose", "Slice", "Gather", "Expand", "Identity", "Dropout")
"""They only move values about, so they work on a symbolic tensor's indices too."""
_REDUCTIONS: dict[str, Any] = {
    "ReduceMax": np.max,
    "ReduceMean": np.mean,
    "ReduceProd": np.prod,
    "ReduceSum": np.sum,
}


def fold_constant(op_type: str, inputs: list[Any], attrs: Attributes) -> Any:
    """None for an operator that is not worked out on constants."""
    if op_type in LAYOUT_OPS:
        return apply_layout_op(op_type, inputs, attrs)
    if op_type in UNARY:
        return np.asarray(UNARY[op_type](inputs[0], attrs))
    if op_type in BINARY:
        _check_size(np.broadcast_shapes(*(operand.shape for operand in inputs)))
        return np.asarray(reduce(BINARY[op_type], inputs))
    if op_type in QUANTISE_OPS:
        function, scale, zero_point = fake_quant_function(op_type, inputs, inputs[0].ndim, attrs)
        values = np.asarray(function.call(inputs[0].astype(np.float64)))
        if op_type != "QuantizeLinear":
            return values
        return (np.rint(values / scale) + zero_point).astype(np.int32)
    if op_type in _REDUCTIONS:
        axes = reduced_axes(inputs, inputs[0].ndim, attrs)
        found = _REDUCTIONS[op_type](inputs[0], axes, keepdims=bool(attrs.get("keepdims", 1)))
        return np.asarray(found).astype(inputs[0].dtype)
    match op_type:
        case "Constant":
            (value,) = attrs.values()
            return np.asarray(value)
        case "ConstantOfShape":
            return np.full(_check_size(inputs[0].tolist()), np.ravel(attrs.get("value", 0.0))[0])
        case "Cast" if attrs["to"] != TensorProto.STRING:
            return inputs[0].astype(helper.tensor_dtype_to_np_dtype(attrs["to"]))
        case "Clip":
            clipped = np.clip(inputs[0], *clip_limits(inputs, attrs))
            return np.asarray(clipped).astype(inputs[0].dtype)
        case "DequantizeLinear":
            scale, zero_point = scale_and_zero_point(inputs, inputs[0].ndim, attrs)
            return (inputs[0].astype(np.float64) - zero_point) * scale
        case "Concat":
            _check_size([sum(part.size for part in inputs)])
            return np.concatenate(inputs, axis=attrs.get("axis", 1))
        case "MatMul":
            _check_size([matrix.size // inputs[0].shape[-1] for matrix in inputs[:2]])
            return np.asarray(inputs[0] @ inputs[1])
        case "Pad":
            kept, widths, mode, value = pad_settings(inputs[0], inputs, attrs)
            fill: dict[str, Any] = {"constant_values": value} if mode == "constant" else {}
            return np.pad(kept, widths, mode, **fill)
    return None


def reduced_axes(inputs: list[Any], dimensions: int, attrs: Attributes) -> tuple[int, ...]:
    named = attrs.get("axes", inputs[1] if len(inputs) > 1 else None)
    if named is None or not np.size(named):
        return () if attrs.get("noop_with_empty_axes") else tuple(range(dimensions))
    return tuple(sorted(range(dimensions)[axis] for axis in np.ravel(named)))


def pad_settings(x: Any, inputs: list[Any], attrs: Attributes) -> tuple[Any, Any, Any, float]:
    """What negative pads leave of ``x``, the padding of each axis, the mode and the value."""
    pads, value, axes = (*inputs[1:], None, None, None)[:3]
    value = float(np.ravel(attrs.get("value", 0) if value is None else value)[0])
    widths = np.zeros((x.ndim, 2), np.int64)
    widths[slice(None) if axes is None else axes] = np.reshape(attrs.get("pads", pads), (2, -1)).T
    kept = x[tuple(slice(-a if a < 0 else 0, b if b < 0 else None) for a, b in widths)]
    widths = np.maximum(widths, 0)
    if np.prod(kept.shape + widths.sum(axis=1), dtype=float) > MAX_WEIGHTS:
        raise InputError(f"it makes over {MAX_WEIGHTS:,} values")
    return kept, widths, attrs.get("mode", b"constant").decode(), value


def split(x: Any, inputs: list[Any], attrs: Attributes, outputs: int) -> list[Any]:
    """Without sizes the parts are equal, but that with ``num_outputs`` the last may be shorter."""
    axis = attrs.get("axis", 0)
    length, sizes = x.shape[axis], attrs.get("split", inputs[1] if len(inputs) > 1 else None)
    if sizes is None or not np.size(sizes):
        size = -(-length // attrs.get("num_outputs", outputs))
        last = length - size * (outputs - 1) if "num_outputs" in attrs else size
        sizes = [*[size] * (outputs - 1), last]
    counts = {len(sizes), outputs, attrs.get("num_outputs", outputs)}
    if len(counts) > 1 or sum(sizes) != length or min(sizes) < 0:
        raise InputError(f"it cannot part {length} values among its {outputs} outputs")
    return np.split(x, np.cumsum(sizes).astype(int)[:-1], axis)


def apply_layout_op(op_type: str, inputs: list[Any], attrs: Attributes) -> Any:
    x = inputs[0]
    axes: Any = attrs.get("axes", inputs[1] if len(inputs) > 1 else None)
    match op_type:
        case "Flatten":
            axis = attrs.get("axis", 1)
            return x.reshape(prod(x.shape[:axis]), prod(x.shape[axis:]))
        case "Reshape":
            sides = inputs[1].tolist()
            if attrs.get("allowzero") and 0 in sides:
                return x.reshape(sides)
            sides = [side or x.shape[i] for i, side in enumerate(sides)]
            # Even with an open batch in its input, a graph may hold the one it was traced with.
            traced = sides and x.size and (abs(prod(sides)) > x.size or x.size % abs(prod(sides)))
            return x.reshape([BATCH, *sides[1:]] if traced else sides)
        case "Squeeze":
            return x.squeeze(None if axes is None else tuple(np.ravel(axes)))
        case "Unsqueeze":
            return np.expand_dims(x, tuple(np.ravel(axes)))
        case "Transpose":
            return x.transpose(attrs.get("perm"))
        case "Gather":
            _check_size([x.size // max(1, x.shape[attrs.get("axis", 0)]), inputs[1].size])
            return np.asarray(np.take(x, inputs[1], axis=attrs.get("axis", 0)))
        case "Slice":
            return x[_slices(x.shape, inputs, attrs)]
        case "Expand":
            return np.broadcast_to(x, _check_size(np.broadcast_shapes(x.shape, tuple(inputs[1]))))
        case "Dropout":
            ratio, training = (*inputs[1:], None, None)[:2]
            if training is not None and training.any() and (ratio is None or ratio.any()):
                raise InputError("its training_mode is on; call the network's eval() first")
    return x


def _slices(shape: tuple[int, ...], inputs: list[Any], attrs: Attributes) -> tuple[slice, ...]:
    listed: list[Any] = inputs[1:] or [*map(attrs.get, ("starts", "ends", "axes"))]
    starts, ends, axes, steps = (*listed, None, None)[:4]
    found = [slice(None)] * len(shape)
    for i, axis in enumerate(range(len(starts)) if axes is None else axes):
        # Stepping back from before the first value, ONNX still takes that one, and NumPy none.
        start = max(int(starts[i]), -shape[axis])
        found[axis] = slice(start, int(ends[i]), 1 if steps is None else int(steps[i]))
    return tuple(found)


def _check_size(shape: Any) -> Any:
    if prod(shape) > MAX_WEIGHTS:
        raise InputError(f"a constant may have {MAX_WEIGHTS:,} values")
    return shape
