"""Convolution, pooling and padding. ONNX has the channels first, and a map has them last."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...reference import InputError, Pooling, Window
from ...reference.models.windows import Pair, PoolKind
from ..builder import GraphBuilder, check_weight_count
from ..tensor import SymbolicTensor
from .constants import pad_settings, reduced_axes
from .declarations import Attributes
from .nodes import OnnxNode

POOLS: dict[str, PoolKind] = {
    "MaxPool": "max",
    "AveragePool": "mean",
    "GlobalMaxPool": "max",
    "GlobalAveragePool": "mean",
}
REDUCTIONS: dict[str, PoolKind] = {"ReduceMax": "max", "ReduceMean": "mean", "ReduceSum": "mean"}

OnMap = Callable[[SymbolicTensor, list[int]], SymbolicTensor]
"""It gets a map, and which of the operator's two axes are its rows and its columns."""


def _channels_last(builder: GraphBuilder, x: SymbolicTensor, on_map: OnMap) -> SymbolicTensor:
    """Applies ``on_map`` to an NCHW or NCW tensor, and gives the result in that order again."""
    if x.ndim not in (3, 4):
        raise InputError(f"it works in {x.ndim - 2} dimensions, and the array in one or two")
    # Where parts of one sample make up a batch, they are further channels.
    plain = x.reshape(1, -1, *x.shape[2:]).nchw_as_map()
    # Exporters lay a signal along either axis. Here it is always a row.
    transposed = plain.moveaxis(0, 1)
    if builder.is_map(transposed) and (plain.shape[1] == 1 or not builder.is_map(plain)):
        y = on_map(transposed, [1, 0]).moveaxis(0, 1)
    else:
        y = on_map(plain, [0, 1])
    y = y.moveaxis(-1, 0).reshape(x.shape[0], -1, *y.shape[:2])
    return y if x.ndim == 4 else y.view(y.indices[:, :, 0])


def _pair(values: Any, filler: int, axes: list[int]) -> Pair:
    """An attribute's values for a map's rows and columns. ``filler`` stands for missing ones."""
    both = [filler, filler, *map(int, values)][-2:]
    return both[axes[0]], both[axes[1]]


def _window(size: Pair, sides: Any, attrs: Attributes, axes: list[int]) -> Window:
    stride, pads = _pair(attrs.get("strides", ()), 1, axes), attrs.get("pads", ())
    before, after = _pair(pads[: len(pads) // 2], 0, axes), _pair(pads[len(pads) // 2 :], 0, axes)
    automatic = attrs.get("auto_pad", b"NOTSET")
    if automatic == b"VALID" and any(pads):
        raise InputError("it has pads, and its auto_pad says that it has none")
    if automatic.startswith(b"SAME"):
        # The last window starts at the last multiple of the stride that lies within the map.
        down, across = (max(0, size[i] - 1 - (sides[i] - 1) % stride[i]) for i in range(2))
        less, more = (down // 2, across // 2), (down - down // 2, across - across // 2)
        before, after = (less, more) if automatic == b"SAME_UPPER" else (more, less)
    return Window(size, stride, before, after)


def convolution(builder: GraphBuilder, inputs: list[Any], attrs: Attributes) -> SymbolicTensor:
    if tuple(attrs.get("kernel_shape", inputs[1].shape[2:])) != inputs[1].shape[2:]:
        raise InputError("its kernel_shape is not the shape of its weights")
    parts = len(inputs[0].indices)
    if parts > 1 and (dilated := _as_dilated(builder, inputs, attrs)):
        return dilated
    check_weight_count(parts * inputs[1].size)

    def on_map(x: SymbolicTensor, axes: list[int]) -> SymbolicTensor:
        kernels = np.moveaxis(np.concatenate([inputs[1].astype(np.float64)] * parts), 1, -1)
        kernels = kernels if kernels.ndim == 4 else kernels[:, None]
        kernels = kernels.transpose(0, 1 + axes[0], 1 + axes[1], 3)
        # A dilated kernel is a wider one with zeros in its gaps.
        down, across = _pair(attrs.get("dilations", ()), 1, axes)
        size = (kernels.shape[1] - 1) * down + 1, (kernels.shape[2] - 1) * across + 1
        check_weight_count(kernels.size * down * across)
        wide = np.zeros((len(kernels), *size, kernels.shape[3]))
        wide[:, ::down, ::across] = kernels
        window = _window(size, x.shape, attrs, axes)
        x = builder.conv(x, wide, window, parts * attrs.get("group", 1))
        biased = len(inputs) > 2 and inputs[2] is not None
        return builder.affine(x, 1, np.tile(inputs[2], parts)).fold_affine() if biased else x

    return _channels_last(builder, inputs[0], on_map)


def _as_dilated(
    builder: GraphBuilder, inputs: list[Any], attrs: Attributes
) -> SymbolicTensor | None:
    """TensorFlow dilates a convolution by space to batch, a plain one, and batch to space."""
    x = inputs[0]
    if x.ndim not in (3, 4) or attrs.get("auto_pad", b"").startswith(b"SAME"):
        return None
    if max(attrs.get("strides", [1])) > 1:
        return None
    indices = x.indices if x.ndim == 4 else x.indices[:, :, None]
    parts, channels, rows, columns = indices.shape
    dimensions = x.ndim - 2
    for down in range(1, parts + 1 if dimensions == 2 else 2):
        across, rest = divmod(parts, down)
        if rest:
            continue
        batched = indices.reshape(down, across, channels, rows, columns)
        whole = batched.transpose(3, 0, 4, 1, 2).reshape(rows * down, columns * across, channels)
        if not any(builder.is_map(x.view(view)) for view in (whole, whole.swapaxes(0, 1))):
            continue
        factors = np.array([down, across][-dimensions:])
        dilated = {
            "dilations": (factors * attrs.get("dilations", 1)).tolist(),
            "pads": (np.tile(factors, 2) * attrs.get("pads", 0)).tolist(),
        }
        planes = np.moveaxis(whole, -1, 0)
        planes = planes[None] if dimensions == 2 else planes.swapaxes(0, 1)
        result = convolution(builder, [x.view(planes), *inputs[1:]], {**attrs, **dilated})
        neurons, width = result.shape[1], result.shape[-1] // across
        indices = result.indices.reshape(neurons, -1, down, width, across).transpose(2, 4, 0, 1, 3)
        indices = indices.reshape(parts, neurons, -1, width)
        return result.view(indices if dimensions == 2 else indices[:, :, 0])
    return None


def pooling(builder: GraphBuilder, node: OnnxNode, x: SymbolicTensor) -> SymbolicTensor:
    op_type, attrs = node.op_type, node.attrs

    def on_map(x: SymbolicTensor, axes: list[int]) -> SymbolicTensor:
        sides = x.shape[0], x.shape[1]
        if op_type.startswith("Global"):
            return builder.pool(x, Pooling(POOLS[op_type], Window(sides)))
        if max(attrs.get("dilations", [1])) > 1:
            raise InputError("a pooling with dilations is not supported")
        asked = _window(_pair(attrs["kernel_shape"], 1, axes), sides, attrs, axes)
        window = _rounded_up(asked, sides) if attrs.get("ceil_mode") else asked
        if window != asked and attrs.get("auto_pad") == b"VALID":
            raise InputError("runtimes differ on what ceil_mode means beside auto_pad = 'VALID'")
        pooled = builder.pool(x, Pooling(POOLS[op_type], window))
        if op_type == "MaxPool":
            return pooled
        # A mean's divisor leaves out the padding, or at least what only `ceil_mode` added.
        counted = np.ones((1, *sides, 1))
        if attrs.get("count_include_pad"):
            widths = (0, 0), *zip(asked.before, asked.after, strict=True), (0, 0)
            counted = np.pad(counted, widths, constant_values=1)
            beyond = window.after[0] - asked.after[0], window.after[1] - asked.after[1]
            window = replace(window, before=(0, 0), after=beyond)
        return builder.affine(pooled, 1 / window.over(counted).mean(axis=(3, 4))[0])

    return _channels_last(builder, x, on_map)


def _rounded_up(window: Window, sides: Any) -> Window:
    """With room for a last window that starts within the map and reaches beyond it."""
    after = list(window.after)
    for i in range(2):
        slack = sides[i] + window.before[i] + window.after[i] - window.size[i]
        start = -(-slack // window.stride[i]) * window.stride[i]
        if start < sides[i] + window.before[i]:
            after[i] += start - slack
    return replace(window, after=(after[0], after[1]))


def reduction(builder: GraphBuilder, node: OnnxNode, inputs: list[Any]) -> SymbolicTensor:
    """A global pooling over any axes: those that stay are the channels."""
    x: SymbolicTensor = inputs[0]
    if not (axes := reduced_axes(inputs, x.ndim, node.attrs)):
        return x
    indices = np.moveaxis(x.indices, axes, range(len(axes)))
    pixels = builder.as_pixels(x.view(indices).reshape(*indices.shape[: len(axes)], -1))
    window = Window((pixels.shape[0], pixels.shape[1]))
    y = builder.pool(pixels, Pooling(REDUCTIONS[node.op_type], window))
    y = builder.affine(y, window.area) if node.op_type == "ReduceSum" else y
    y = y.reshape([1 if i in axes else side for i, side in enumerate(x.shape)])
    return y if node.attrs.get("keepdims", 1) else y.view(y.indices.squeeze(axes))


def padding(builder: GraphBuilder, inputs: list[Any], attrs: Attributes) -> SymbolicTensor:
    x: SymbolicTensor = inputs[0]
    kept, widths, mode, value = pad_settings(x.indices, inputs, attrs)
    x = x.view(kept)
    if mode != "constant" or not widths.any():
        return x.view(np.pad(x.indices, widths, mode))
    x = _zeros_around(builder, builder.affine(x, 1, -value), widths)
    return builder.affine(x, 1, value)


def _zeros_around(builder: GraphBuilder, x: SymbolicTensor, widths: Any) -> SymbolicTensor:
    """The channels may be first or last. Zeros in any other place come from a matrix."""
    for channels in (1, x.ndim - 1) if x.ndim in (3, 4) and not widths[0].any() else ():
        others = np.delete(widths, [0, channels], axis=0)
        transposed = x.moveaxis(channels, 1)
        if not widths[channels].any() and builder.is_map(transposed.nchw_as_map()):

            def on_map(x: SymbolicTensor, axes: list[int], others: Any = others) -> SymbolicTensor:
                before, after = (_pair(others[:, end], 0, axes) for end in range(2))
                return builder.pad(x, Window(before=before, after=after))

            return _channels_last(builder, transposed, on_map).moveaxis(1, channels)
    for axis in np.flatnonzero(widths.any(axis=1)).tolist():
        side, (before, after) = x.shape[axis], widths[axis]
        matrix = np.eye(before + side + after, side, -before)
        x = builder.matmul(x.moveaxis(axis, -1), matrix).moveaxis(-1, axis)
    return x
