"""Works out what does not depend on the sample: shapes, and weights that are stored in parts."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
from onnx import helper

from ...reference import InputError
from ..draft import MAX_WEIGHTS
from .elementwise import BINARY, QUANTISERS, UNARY, Options, along_axis, clip_limits, quantiser

BATCH = 1
MOVES = ("Flatten", "Reshape", "Squeeze", "Unsqueeze", "Transpose", "Slice", "Gather", "Identity")
"""They only move values about, so they work on a flow's places too."""


def constant(kind: str, given: list[Any], options: Options) -> Any:
    """None for an operator that is not known."""
    if kind in MOVES:
        return moved(kind, given, options)
    if kind in UNARY:
        return np.asarray(UNARY[kind](given[0], options))
    if kind in BINARY:
        _check_size(np.broadcast_shapes(*(own.shape for own in given)))
        return np.asarray(reduce(BINARY[kind], given))
    if kind in QUANTISERS:
        function, step, zero = quantiser(kind, given, given[0].ndim, options)
        values = np.asarray(function.call(given[0].astype(np.float64)))
        return np.rint(values / step) + zero if kind == "QuantizeLinear" else values
    match kind:
        case "Constant":
            (value,) = options.values()
            return np.asarray(value)
        case "ConstantOfShape":
            return np.full(_check_size(given[0].tolist()), np.ravel(options.get("value", 0.0))[0])
        case "Cast":
            return given[0].astype(helper.tensor_dtype_to_np_dtype(options["to"]))
        case "CastLike":
            return given[0].astype(given[1].dtype)
        case "Clip":
            return np.clip(given[0], *clip_limits(given, options))
        case "DequantizeLinear":
            step, zero = (along_axis(own, given[0].ndim, options) for own in (*given[1:], None)[:2])
            return (given[0].astype(np.float64) - zero) * step
        case "Concat":
            _check_size([sum(part.size for part in given)])
            return np.concatenate(given, axis=options["axis"])
        case "ReduceProd" if given[0].ndim == 1:
            return given[0].prod(keepdims=bool(options.get("keepdims", 1)))
    return None


def moved(kind: str, given: list[Any], options: Options) -> Any:
    x = given[0]
    axes: Any = options.get("axes", given[1] if len(given) > 1 else None)
    match kind:
        case "Flatten":
            return x.reshape(prod(x.shape[: options.get("axis", 1)]), -1)
        case "Reshape":
            sides = [x.shape[i] if side == 0 else side for i, side in enumerate(given[1].tolist())]
            # Even with an open batch in its input, a graph may hold the one it was traced with.
            traced = sides and (abs(prod(sides)) > x.size or x.size % abs(prod(sides)))
            return x.reshape([BATCH, *sides[1:]] if traced else sides)
        case "Squeeze":
            return x.squeeze(None if axes is None else tuple(np.ravel(axes)))
        case "Unsqueeze":
            return np.expand_dims(x, tuple(np.ravel(axes)))
        case "Transpose":
            return x.transpose(options.get("perm"))
        case "Gather":
            _check_size([x.size // max(1, x.shape[options.get("axis", 0)]), given[1].size])
            return np.asarray(np.take(x, given[1], axis=options.get("axis", 0)))
        case "Slice":
            return x[_slices(x.ndim, given, options)]
    return x


def _slices(dimensions: int, given: list[Any], options: Options) -> tuple[slice, ...]:
    listed: list[Any] = (
        [*given[1:], None, None]
        if len(given) > 1
        else [*map(options.get, ("starts", "ends", "axes")), None]
    )
    starts, ends, axes, steps = listed[:4]
    found = [slice(None)] * dimensions
    for i, axis in enumerate(range(len(starts)) if axes is None else axes):
        found[axis] = slice(int(starts[i]), int(ends[i]), 1 if steps is None else int(steps[i]))
    return tuple(found)


def _check_size(shape: Any) -> Any:
    if prod(shape) > MAX_WEIGHTS:
        raise InputError(f"a constant may have {MAX_WEIGHTS:,} values")
    return shape
