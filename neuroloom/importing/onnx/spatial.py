"""ONNX's convolution, poolings and padding. It has the channels first, and a map last."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...reference import InputError, Pooling, Window
from ...reference.models.windows import PoolKind
from ..draft import MAX_WEIGHTS, Draft
from ..flow import Flow
from .constants import pad_settings, reduced_axes
from .elementwise import Options

POOLS: dict[str, PoolKind] = {
    "MaxPool": "max",
    "AveragePool": "mean",
    "GlobalMaxPool": "max",
    "GlobalAveragePool": "mean",
}
REDUCTIONS: dict[str, PoolKind] = {"ReduceMax": "max", "ReduceMean": "mean", "ReduceSum": "mean"}


def _on_map(draft: Draft, flow: Flow, work: Callable[[Flow, list[int]], Flow]) -> Flow:
    """``work`` gets the map, and which of the operator's two axes are its rows and its columns."""
    dimensions = flow.places.ndim
    if dimensions not in (3, 4):
        raise InputError(f"it works in {dimensions - 2} dimensions, and the array in one or two")
    # Where parts of one sample make up a batch, they are further channels.
    parts = len(flow.places)
    places = np.moveaxis(flow.places.reshape(-1, *flow.places.shape[2:]), 0, -1)
    places = places if dimensions == 4 else places[None]
    # Exporters lay a signal along either axis. Here it is always a row.
    turned = flow.at(places.swapaxes(0, 1))
    turns = draft.is_map(turned) and (places.shape[1] == 1 or not draft.is_map(flow.at(places)))
    done = work(turned, [1, 0]) if turns else work(flow.at(places), [0, 1])
    places = np.moveaxis(done.places.swapaxes(0, 1) if turns else done.places, -1, 0)
    places = places.reshape(parts, -1, *places.shape[1:])
    return done.at(places if dimensions == 4 else places[:, :, 0])


def _pair(values: Any, filler: int, axes: list[int]) -> tuple[int, int]:
    both = [filler, filler, *map(int, values)][-2:]
    return both[axes[0]], both[axes[1]]


def _window(size: tuple[int, int], sides: Any, options: Options, axes: list[int]) -> Window:
    stride, pads = _pair(options.get("strides", ()), 1, axes), options.get("pads", ())
    before, after = _pair(pads[: len(pads) // 2], 0, axes), _pair(pads[len(pads) // 2 :], 0, axes)
    automatic = options.get("auto_pad", b"NOTSET")
    if automatic == b"VALID" and any(pads):
        raise InputError("it has pads, and its auto_pad says that it has none")
    if automatic.startswith(b"SAME"):
        needed = [
            max(0, (-(-sides[i] // stride[i]) - 1) * stride[i] + size[i] - sides[i])
            for i in range(2)
        ]
        less, more = (needed[0] // 2, needed[1] // 2), (-(-needed[0] // 2), -(-needed[1] // 2))
        before, after = (less, more) if automatic == b"SAME_UPPER" else (more, less)
    return Window(size, stride, before, after)


def convolution(draft: Draft, given: list[Any], options: Options) -> Flow:
    if tuple(options.get("kernel_shape", given[1].shape[2:])) != given[1].shape[2:]:
        raise InputError("its kernel_shape is not the shape of its weights")
    parts = len(given[0].places)
    if parts > 1 and (dilated := _as_dilated(draft, given, options)):
        return dilated
    if parts * given[1].size > MAX_WEIGHTS:
        raise InputError(f"a layer may have {MAX_WEIGHTS:,} weights")

    def work(flow: Flow, axes: list[int]) -> Flow:
        kernels = np.moveaxis(np.concatenate([given[1].astype(np.float64)] * parts), 1, -1)
        kernels = kernels if kernels.ndim == 4 else kernels[:, None]
        kernels = kernels.transpose(0, 1 + axes[0], 1 + axes[1], 3)
        # A dilated kernel is a wider one with zeros in its gaps.
        down, across = _pair(options.get("dilations", ()), 1, axes)
        size = (kernels.shape[1] - 1) * down + 1, (kernels.shape[2] - 1) * across + 1
        if kernels.size * down * across > MAX_WEIGHTS:
            raise InputError(f"a layer may have {MAX_WEIGHTS:,} weights")
        wide = np.zeros((len(kernels), *size, kernels.shape[3]))
        wide[:, ::down, ::across] = kernels
        window = _window(size, flow.places.shape, options, axes)
        flow = draft.convolved(flow, wide, window, parts * options.get("group", 1))
        biased = len(given) > 2 and given[2] is not None
        return draft.scaled(flow, 1, np.tile(given[2], parts)).absorbed() if biased else flow

    return _on_map(draft, given[0], work)


def _as_dilated(draft: Draft, given: list[Any], options: Options) -> Flow | None:
    """TensorFlow dilates a convolution by dealing out a map's pixels among a batch."""
    flow = given[0]
    if flow.places.ndim not in (3, 4) or options.get("auto_pad", b"").startswith(b"SAME"):
        return None
    if max(options.get("strides", [1])) > 1:
        return None
    places = flow.places if flow.places.ndim == 4 else flow.places[:, :, None]
    parts, channels, rows, columns = places.shape
    dimensions = flow.places.ndim - 2
    for down in range(1, parts + 1 if dimensions == 2 else 2):
        across, rest = divmod(parts, down)
        if rest:
            continue
        dealt = places.reshape(down, across, channels, rows, columns)
        whole = dealt.transpose(3, 0, 4, 1, 2).reshape(rows * down, columns * across, channels)
        if not any(draft.is_map(flow.at(view)) for view in (whole, whole.swapaxes(0, 1))):
            continue
        factors = np.array([down, across][-dimensions:])
        wider = {
            "dilations": (factors * options.get("dilations", 1)).tolist(),
            "pads": (np.tile(factors, 2) * options.get("pads", 0)).tolist(),
        }
        planes = np.moveaxis(whole, -1, 0)
        planes = planes[None] if dimensions == 2 else planes.swapaxes(0, 1)
        done = convolution(draft, [flow.at(planes), *given[1:]], {**options, **wider})
        neurons, width = done.places.shape[1], done.places.shape[-1] // across
        made = done.places.reshape(neurons, -1, down, width, across).transpose(2, 4, 0, 1, 3)
        made = made.reshape(parts, neurons, -1, width)
        return done.at(made if dimensions == 2 else made[:, :, 0])
    return None


def pooling(draft: Draft, kind: str, flow: Flow, options: Options) -> Flow:
    def work(flow: Flow, axes: list[int]) -> Flow:
        sides = flow.places.shape[:2]
        if kind.startswith("Global"):
            return draft.pooled(flow, Pooling(POOLS[kind], Window(sides)))
        if max(options.get("dilations", [1])) > 1:
            raise InputError("a pooling with dilations is not supported")
        asked = _window(_pair(options["kernel_shape"], 1, axes), sides, options, axes)
        window = _rounded_up(asked, sides) if options.get("ceil_mode") else asked
        if window != asked and options.get("auto_pad") == b"VALID":
            raise InputError("runtimes differ on what ceil_mode means beside auto_pad = 'VALID'")
        pooled = draft.pooled(flow, Pooling(POOLS[kind], window))
        if kind == "MaxPool":
            return pooled
        # A mean's divisor leaves out the padding, or at least what only `ceil_mode` added.
        counted = np.ones((1, *sides, 1))
        if options.get("count_include_pad"):
            counted = np.pad(
                counted,
                ((0, 0), *zip(asked.before, asked.after, strict=True), (0, 0)),
                constant_values=1,
            )
            beyond = window.after[0] - asked.after[0], window.after[1] - asked.after[1]
            window = replace(window, before=(0, 0), after=beyond)
        return draft.scaled(pooled, 1 / window.over(counted).mean(axis=(3, 4))[0])

    return _on_map(draft, flow, work)


def _rounded_up(window: Window, sides: Any) -> Window:
    """With room for a last window that starts within the map and reaches beyond it."""
    after = list(window.after)
    for i in range(2):
        slack = sides[i] + window.before[i] + window.after[i] - window.size[i]
        start = -(-slack // window.stride[i]) * window.stride[i]
        if start < sides[i] + window.before[i]:
            after[i] += start - slack
    return replace(window, after=(after[0], after[1]))


def reduction(draft: Draft, kind: str, given: list[Any], options: Options) -> Flow:
    """Over any axes: those that stay are the channels."""
    flow: Flow = given[0]
    shape = flow.places.shape
    if not (axes := reduced_axes(given, len(shape), options)):
        return flow
    places = np.moveaxis(flow.places, axes, range(len(axes)))
    pixels = draft.pixels(flow.at(places.reshape(*places.shape[: len(axes)], -1)))
    window = Window(pixels.places.shape[:2])
    flow = draft.pooled(pixels, Pooling(REDUCTIONS[kind], window))
    flow = draft.scaled(flow, window.area) if kind == "ReduceSum" else flow
    kept = [1 if i in axes else side for i, side in enumerate(shape)]
    places = flow.places.reshape(kept)
    return flow.at(places if options.get("keepdims", 1) else places.squeeze(axes))


def padding(draft: Draft, given: list[Any], options: Options) -> Flow:
    flow: Flow = given[0]
    kept, margins, mode, value = pad_settings(flow.places, given, options)
    flow = flow.at(kept)
    if mode != "constant" or not margins.any():
        return flow.at(np.pad(flow.places, margins, mode))
    flow = _zeros_around(draft, draft.scaled(flow, 1, -value), margins)
    return draft.scaled(flow, 1, value)


def _zeros_around(draft: Draft, flow: Flow, margins: Any) -> Flow:
    """The channels may be first or last. Zeros in any other place come from a matrix."""
    dimensions = flow.places.ndim
    for channels in (1, dimensions - 1) if dimensions in (3, 4) and not margins[0].any() else ():
        others = np.delete(margins, [0, channels], axis=0)
        turned = flow.at(np.moveaxis(flow.places, channels, 1))
        places = np.moveaxis(turned.places[0], 0, -1)
        as_map = flow.at(places if dimensions == 4 else places[None])
        if not margins[channels].any() and draft.is_map(as_map):

            def work(flow: Flow, axes: list[int], others: Any = others) -> Flow:
                before, after = (_pair(others[:, end], 0, axes) for end in range(2))
                return draft.padded(flow, Window(before=before, after=after))

            done = _on_map(draft, turned, work)
            return done.at(np.moveaxis(done.places, 1, channels))
    for axis in np.flatnonzero(margins.any(axis=1)):
        side, (before, after) = flow.places.shape[axis], margins[axis]
        matrix = np.eye(before + side + after, side, -before)
        flow = draft.multiplied(flow.at(np.moveaxis(flow.places, axis, -1)), matrix)
        flow = flow.at(np.moveaxis(flow.places, -1, axis))
    return flow
