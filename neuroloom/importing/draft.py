"""A network that is built up one operator at a time.

Whatever is linear goes into the weights of a layer. What no convolution can express becomes a dense
layer over the whole map, which is right, if large.
"""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..reference import InputError, LayerGeometry, Pooling, Window
from ..reference.fixed import Ints
from ..reference.models.windows import MapShape
from ..training.arrays import Floats
from ..training.layers.activations import ActivationFunction, FakeQuant
from ..training.layers.network import FloatLayer, FloatNetwork
from .finished import Finished, order_of
from .flow import RAW, Flow, Stretched, Sums

MAX_WEIGHTS = 16_000_000

Call = Callable[[Floats], Floats]


class Draft(Finished):
    """Applies operators to flows, and finishes a layer when the next one needs its map."""

    def __init__(self, features: int) -> None:
        super().__init__(features)
        self._derivations: dict[Flow, tuple[Flow, Call]] = {}

    @staticmethod
    def sample(places: Ints) -> Flow:
        return Flow.of(RAW, places.shape).at(places)

    def network(self, flow: Flow) -> FloatNetwork:
        """With the values of ``flow``, in order, as its last map."""
        flow = flow.absorbed()
        in_order = flow.is_whole and (flow.places.ravel() == np.arange(flow.places.size)).all()
        if isinstance(flow.base, int) or not (in_order and flow.is_plain):
            flow = self.multiplied(flow.at(flow.places.reshape(1, -1)), None)
        return self._needed_for(flow)

    def scaled(self, flow: Flow, gains: Any = 1, offsets: Any = 0) -> Flow:
        """x·gains + offsets, with both in the shape of the flow or one that spreads to it."""
        shape = np.broadcast_shapes(flow.places.shape, np.shape(gains), np.shape(offsets))
        source, flow = flow, flow.at(np.broadcast_to(flow.places, shape))
        if np.ptp(gains) == 0 and np.ptp(offsets) == 0:
            gain, offset = float(np.ravel(gains)[0]), float(np.ravel(offsets)[0])
            flow = replace(flow, gains=flow.gains * gain, offsets=flow.offsets * gain + offset)
            return self._derived(flow, source, lambda x: x * gain + offset)
        if not flow.is_whole:
            flow = self._unrolled(flow, (1, 1, flow.places.size))
        spread = np.empty((2, len(flow.gains)))
        spread[:, flow.places.ravel()] = [
            np.broadcast_to(v, shape).ravel() for v in (gains, offsets)
        ]
        moved = flow.offsets * spread[0] + spread[1]
        return replace(flow, gains=flow.gains * spread[0], offsets=moved).absorbed()

    def activated(self, flow: Flow, function: ActivationFunction) -> Flow:
        return self._derived(self._activated(flow, function), flow, function.call)

    def _activated(self, flow: Flow, function: ActivationFunction) -> Flow:
        if function.fake_quant and function.fake_quant == self._grid(flow):
            return flow
        if not flow.is_uniform:
            flow = flow.absorbed()
        # What keeps the order may come before a max pooling as well as after it.
        commutes = flow.pooling is None or (
            flow.pooling.kind == "max" and flow.gains[0] > 0 and _never_falls(function.call)
        )
        if isinstance(flow.base, int) or not flow.is_uniform or not commutes:
            flow = self._copied(flow)
        earlier = flow.function
        if earlier is None and flow.is_plain:
            return flow.through(function)
        whole = _composed(function, flow)
        if earlier is None:
            whole = Stretched(
                **vars(whole), outer=function, gain=flow.gains[0], offset=flow.offsets[0]
            )
        elif isinstance(earlier, Stretched) and earlier.outer.input_scale:
            outer = _composed(function, replace(flow, function=earlier.outer))
            whole = Stretched(**vars(whole), outer=outer, gain=earlier.gain, offset=earlier.offset)
        return flow.through(whole)

    def joined(self, a: Flow, b: Flow, join: Callable[[Any, Any], Any]) -> Flow | None:
        """One function of a value, made of two. None if they are not of the same value."""
        (origin, first), (other, second) = self._derivation(a), self._derivation(b)
        if origin is not other:
            return None
        parts = tuple(name for flow in (a, b) if flow.function for name in flow.function.operators)
        return self.activated(
            origin, ActivationFunction(lambda x: join(first(x), second(x)), parts=parts)
        )

    def _derivation(self, flow: Flow) -> tuple[Flow, Call]:
        """The earliest flow of which this is one function for all values, and that function."""
        return self._derivations.get(flow, (flow, lambda x: x))

    def _derived(self, flow: Flow, source: Flow, call: Call) -> Flow:
        origin, before = self._derivation(source)
        if flow is not source and flow.places.shape == source.places.shape:
            self._derivations[flow] = origin, lambda x: call(before(x))
        return flow

    def added(self, a: Flow, b: Flow) -> Flow:
        places = np.broadcast_arrays(a.places, b.places)
        a, b = sorted((a.at(places[0]), b.at(places[1])), key=lambda own: not own.is_whole)
        a, b = (b, a) if a.base in (RAW, 0) and b.is_whole else (a, b)
        a = self._finished(a if a.is_whole else self._unrolled(a, (1, 1, a.places.size)))
        view = np.argsort(a.places.ravel())[self._order(a)]
        parts = [self._as_map(own.at(own.places.ravel()[view])) for own in (a, b)]
        # The core reads two maps side by side only if they lie alike in its memories.
        planar = self._channels_first
        parts = [self._as_map(self._copied(p)) if planar and p.base == 0 else p for p in parts]
        (gains_a, offsets_a), (gains_b, offsets_b) = map(self._by_channel, parts)
        reach = LayerGeometry(maps=tuple(self._number(own) for own in parts), groups=len(gains_a))
        flow = self._opened(np.stack([gains_a, gains_b], axis=1), offsets_a + offsets_b, reach)
        return flow.at(np.argsort(view.ravel()).reshape(a.places.shape))

    def multiplied(self, flow: Flow, matrix: Floats | None) -> Flow:
        """Each row along the last axis times ``matrix``ᵀ. None stands for the identity."""
        *leading, width = flow.places.shape
        matrix = np.eye(_checked(width, width)) if matrix is None else matrix
        if matrix.ndim != 2 or matrix.shape[1] != width:
            raise InputError(f"a matrix of shape {matrix.shape} cannot take {width} values")
        if prod(leading) > 1:
            flow = self.convolved(self.pixels(flow), matrix[:, None, None], Window(), 1)
            return flow.at(flow.places.reshape(*leading, len(matrix)))
        base, places = flow.base, flow.places.ravel()
        merges = isinstance(base, Sums) and base.shape[:2] == (1, 1) and base.geometry.groups == 1
        if not merges or flow.function or flow.pooling:
            flow = self._finished(flow)
        spread = np.zeros((_checked(len(matrix), len(flow.gains)), len(flow.gains)))
        np.add.at(spread.T, places, matrix.T)
        weights, biases = spread * flow.gains, spread @ flow.offsets
        if isinstance(base := flow.base, Sums):
            _checked(len(matrix), base.weights.shape[1])
            reach = replace(base.geometry, reshaped=None)
            flow = self._opened(weights @ base.weights, weights @ base.biases + biases, reach)
        else:
            order = self._order(flow)
            reach = LayerGeometry(maps=(base,), window=Window(order.shape[:2]))
            flow = self._opened(weights[:, order.ravel()], biases, reach)
        return flow.at(flow.places.reshape(*leading, len(matrix)))

    def pixels(self, flow: Flow) -> Flow:
        """As rows, columns and channels, where only the channels are known: the last axis."""
        known = self._shape(flow)
        if known and known[2] == flow.places.shape[-1] and prod(known) == flow.places.size:
            return flow.at(flow.places.reshape(known))
        sides = [side for side in flow.places.shape[:-1] if side > 1]
        rows = sides[0] if len(sides) == 2 else 1
        return flow.at(flow.places.reshape(rows, -1, flow.places.shape[-1]))

    def convolved(self, flow: Flow, kernels: Floats, window: Window, groups: int) -> Flow:
        """``flow`` is by row, column and channel, and so is each of the ``kernels``."""
        if (padded := self._as_padding(flow)) and not window.is_padded:
            flow, margins = padded
            window = replace(window, before=margins.before, after=margins.after)
        flow = self._as_map(flow, zeros_kept=window.is_padded)
        weights = kernels.reshape(len(kernels), -1)
        reach = LayerGeometry(maps=(self._number(flow),), window=window, groups=groups)
        opened = self._opened(weights, np.zeros(len(weights)), reach)
        layer = FloatLayer(weights, np.zeros(len(weights)), geometry=replace(reach, maps=(0,)))
        gains, offsets = (layer.per_weight([own]) for own in self._by_channel(flow))
        assert isinstance(opened.base, Sums)
        sums = replace(opened.base, weights=weights * gains, biases=(weights * offsets).sum(axis=1))
        return replace(opened, base=sums)

    def padded(self, flow: Flow, window: Window) -> Flow:
        """Zeros around a map. A convolution that follows takes them for its own padding."""
        channels = flow.places.shape[2]
        return self.convolved(flow, np.ones((channels, 1, 1, 1)), window, channels)

    def pooled(self, flow: Flow, pooling: Pooling) -> Flow:
        """``flow`` is by row, column and channel."""
        flow, channels = flow.absorbed(), flow.places.shape[2]
        if pooling.kind == "mean" and self._is_quantised(flow):
            # A pooling would round the mean to the steps of its values. A layer keeps the sum.
            kernels = np.full((channels, *pooling.window.size, 1), 1 / pooling.window.area)
            return self.convolved(flow, kernels, pooling.window, channels)
        own = flow.by_channel(channels) if self.is_map(flow) else None
        fuses = isinstance(flow.base, Sums) and not flow.pooling and not flow.base.geometry.reshaped
        if own and fuses and pooling.kind == "max":
            fuses = bool((own[0] > 0).all())
        elif own and pooling.window.is_padded:
            fuses = fuses and not own[1].any()
        if not (own and fuses):
            flow, own = self.padded(flow, Window()), (np.ones(channels), np.zeros(channels))
        shape = (*pooling.window.places(flow.places.shape), channels)
        gains, offsets = (np.tile(values, shape[0] * shape[1]) for values in own)
        return Flow(flow.base, order_of(shape, 0), gains, offsets, flow.function, pooling)

    def _as_padding(self, flow: Flow) -> tuple[Flow, Window] | None:
        """The map and its margins, if the flow is only what ``padded`` made of it."""
        base = flow.base
        if isinstance(base, int) or flow.function or flow.pooling or not flow.is_plain:
            return None
        reach, window = base.geometry, base.geometry.window
        pointwise = base.weights.shape[1] == 1 and reach.groups == len(base.weights)
        if not pointwise or window.stride != (1, 1) or base.biases.any() or reach.reshaped:
            return None
        source = Flow.of(reach.maps[0], self._shapes[reach.maps[0]])
        order, gains = self._order(source), source.gains.copy()
        if order.shape[2] != reach.groups or not self.is_map(flow):
            return None
        gains[order] = base.weights[:, 0]
        return replace(source, places=order, gains=gains), window

    def _as_map(self, flow: Flow, *, zeros_kept: bool = False) -> Flow:
        """Finished, in the order of its places, with a gain and an offset for each channel."""
        shape = _shape_of(flow.places)
        flow = self._finished(flow if self.is_map(flow) else self._unrolled(flow, shape), shape)
        flow = flow.at(self._order(flow))
        own = flow.by_channel(shape[2], flow.places)
        if own is None:
            return self._as_map(self._unrolled(flow, shape))
        if zeros_kept and not np.allclose(own[1], 0, 0, 1e-9):
            return self._as_map(self._copied(flow))
        return flow

    def _copied(self, flow: Flow) -> Flow:
        """The same values as the sums of a layer of their own."""
        if self._shape(flow) is None and (guess := self._as_channels_first(flow)):
            self._finished(guess, _shape_of(guess.places))
        flow = self._finished(flow)
        order = self._order(flow)
        if (own := flow.by_channel(order.shape[2], order)) is None:
            return self._unrolled(flow, (1, 1, flow.places.size))
        reach = LayerGeometry(maps=(self._number(flow),), groups=order.shape[2])
        return self._opened(own[0][:, None], own[1], reach).at(
            np.argsort(order.ravel())[flow.places]
        )

    def _as_channels_first(self, flow: Flow) -> Flow | None:
        """ONNX's usual order, for a sample that no convolution has read yet."""
        if flow.places.ndim not in (3, 4):
            return None
        places = np.moveaxis(flow.places[0], 0, -1)
        guess = flow.at(places if places.ndim == 3 else places[None])
        return guess if self.is_map(guess) else None

    def _unrolled(self, flow: Flow, shape: MapShape) -> Flow:
        """A dense layer that gives the flow's values in the order of its places."""
        dense = self.multiplied(flow.at(flow.places.reshape(1, -1)), None)
        return self.reshaped(dense, shape).at(
            np.arange(flow.places.size).reshape(flow.places.shape)
        )

    def reshaped(self, dense: Flow, shape: MapShape) -> Flow:
        """What ``multiplied`` has just made, as a map."""
        assert isinstance(dense.base, Sums)
        reach = replace(dense.base.geometry, reshaped=None if shape[:2] == (1, 1) else shape)
        return self._opened(dense.base.weights, dense.base.biases, reach)

    def _by_channel(self, flow: Flow) -> tuple[Floats, Floats]:
        return flow.gains[flow.places[0, 0]], flow.offsets[flow.places[0, 0]]

    def _grid(self, flow: Flow) -> FakeQuant | None:
        """That of the values, where they are known to lie on one."""
        base = flow.base
        if flow.function or flow.pooling or not flow.is_plain or base == RAW:
            return flow.fake_quant
        if isinstance(base, int):
            function, pooling = self._source(base)
            return replace(flow, function=function, pooling=pooling).fake_quant
        # A copy or a padding keeps a grid that has a 0.
        copies = base.weights.shape[1] == 1 and np.allclose(base.weights, 1, 0, 1e-9)
        if not copies or not np.allclose(base.biases, 0, 0, 1e-9):
            return None
        grid = self._grid(Flow.of(base.geometry.maps[0], (1,)))
        return grid if grid and not grid.bipolar and grid.low <= 0 <= grid.high else None

    def _is_quantised(self, flow: Flow) -> bool:
        function = self._source(flow.base)[0] if isinstance(flow.base, int) else flow.function
        return bool(function and function.input_scale)

    @staticmethod
    def _number(flow: Flow) -> int:
        assert isinstance(flow.base, int)
        return flow.base


def _composed(function: ActivationFunction, flow: Flow) -> ActivationFunction:
    """``function`` after all that a uniform flow does to its base's values."""
    inner, earlier = flow.as_function(), flow.function
    return ActivationFunction(
        lambda z: function.call(inner(z)),
        fake_quant=function.fake_quant,
        first_scale=earlier.input_scale if earlier else None,
        parts=(*(earlier.operators if earlier else ()), *function.operators),
    )


def _shape_of(places: Ints) -> MapShape:
    rows, columns, channels = places.shape
    return rows, columns, channels


def _checked(neurons: int, fan_in: int) -> int:
    if neurons * fan_in > MAX_WEIGHTS:
        raise InputError(
            f"it needs a dense layer of {neurons:,} by {fan_in:,} weights, and a layer may have "
            f"{MAX_WEIGHTS:,}"
        )
    return neurons


def _never_falls(call: Callable[[Floats], Floats]) -> bool:
    sizes = np.geomspace(1e-6, 1e6, 4000)
    with np.errstate(all="ignore"):
        return bool((np.diff(call(np.concatenate([-sizes[::-1], [0], sizes]))) >= 0).all())
