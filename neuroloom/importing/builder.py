"""The graph builder: turns operators on symbolic tensors into float layers, for any file format.

Whatever is linear is folded into the weights of a layer. What no convolution can express becomes a
dense layer over the whole map, which is right, if large.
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
from .layer_list import LayerList, layout
from .tensor import RAW_INPUT, PendingLayer, PrescaledFunction, SymbolicTensor

MAX_WEIGHTS = 16_000_000

Elementwise = Callable[[Floats], Floats]


class GraphBuilder(LayerList):
    """Each operator gives a new tensor. A layer is emitted only when the next one needs its map."""

    def __init__(self, features: int) -> None:
        super().__init__(features)
        self._origins: dict[SymbolicTensor, tuple[SymbolicTensor, Elementwise]] = {}

    @staticmethod
    def input(indices: Ints) -> SymbolicTensor:
        """``indices`` has the input's shape, and says which of a sample's features goes where."""
        return SymbolicTensor.of(RAW_INPUT, indices.shape).view(indices)

    def network(self, output: SymbolicTensor) -> FloatNetwork:
        """With the values of ``output``, in order, as its last map."""
        x = output.fold_affine()
        in_order = x.is_permutation and (x.indices.ravel() == np.arange(x.size)).all()
        if isinstance(x.base, int) or not (in_order and x.is_unscaled):
            x = self.matmul(x.reshape(1, -1), None)
        return self._network_for(x)

    def affine(self, x: SymbolicTensor, gains: Any = 1, offsets: Any = 0) -> SymbolicTensor:
        """x·gains + offsets, with broadcasting. Dequantising is one of these."""
        shape = np.broadcast_shapes(x.shape, np.shape(gains), np.shape(offsets))
        source, x = x, x.view(np.broadcast_to(x.indices, shape))
        if np.ptp(gains) == 0 and np.ptp(offsets) == 0:
            gain, offset = float(np.ravel(gains)[0]), float(np.ravel(offsets)[0])
            x = replace(x, gains=x.gains * gain, offsets=x.offsets * gain + offset)
            return self._record_origin(x, source, lambda z: z * gain + offset)
        if not x.is_permutation:
            x = self._dense_copy(x)
        gain_of, offset_of = np.empty((2, len(x.gains)))
        gain_of[x.indices], offset_of[x.indices] = gains, offsets
        x = replace(x, gains=x.gains * gain_of, offsets=x.offsets * gain_of + offset_of)
        return x.fold_affine()

    def activation(self, x: SymbolicTensor, function: ActivationFunction) -> SymbolicTensor:
        """Any function of one value, a fake quantisation too. It fuses with those before it."""
        return self._record_origin(self._fuse(x, function), x, function.call)

    def _fuse(self, x: SymbolicTensor, function: ActivationFunction) -> SymbolicTensor:
        """Composes it with the function of the pending layer, or of a new one if it must."""
        if function.fake_quant and function.fake_quant == self._known_fake_quant(x):
            return x
        if not x.is_per_tensor:
            x = x.fold_affine()
        # A monotonic function may come before a max pooling as well as after it.
        commutes = x.pooling is None or (
            x.pooling.kind == "max" and x.gains[0] > 0 and _never_falls(function.call)
        )
        if isinstance(x.base, int) or not x.is_per_tensor or not commutes:
            x = self._depthwise_copy(x)
        earlier = x.function
        if earlier is None and x.is_unscaled:
            return x.with_function(function)
        fused = _compose(function, x)
        if earlier is None:
            gain, offset = x.gains[0], x.offsets[0]
            fused = PrescaledFunction(**vars(fused), outer=function, gain=gain, offset=offset)
        elif isinstance(earlier, PrescaledFunction) and earlier.outer.input_scale:
            outer = _compose(function, replace(x, function=earlier.outer))
            fused = replace(earlier, **vars(fused), outer=outer)
        return x.with_function(fused)

    def combine(
        self, a: SymbolicTensor, b: SymbolicTensor, operator: Callable[[Any, Any], Any]
    ) -> SymbolicTensor | None:
        """Two functions of one tensor as one activation, such as x·sigmoid(x). Or else None."""
        (origin, first), (other_origin, second) = self._origin(a), self._origin(b)
        if origin is not other_origin:
            return None
        parts = tuple(name for x in (a, b) if x.function for name in x.function.operators)
        function = ActivationFunction(lambda z: operator(first(z), second(z)), parts=parts)
        return self.activation(origin, function)

    def _origin(self, x: SymbolicTensor) -> tuple[SymbolicTensor, Elementwise]:
        """The earliest tensor of which ``x`` is one function for all values, and that function."""
        return self._origins.get(x, (x, lambda z: z))

    def _record_origin(
        self, x: SymbolicTensor, source: SymbolicTensor, call: Elementwise
    ) -> SymbolicTensor:
        origin, before = self._origin(source)
        if x is not source and x.shape == source.shape:
            self._origins[x] = origin, lambda z: call(before(z))
        return x

    def add(self, a: SymbolicTensor, b: SymbolicTensor) -> SymbolicTensor:
        """A skip connection: a depthwise layer over two maps, both in the layout of one."""
        a_indices, b_indices = np.broadcast_arrays(a.indices, b.indices)
        a, b = a.view(a_indices), b.view(b_indices)
        if b.is_permutation and not a.is_permutation:
            a, b = b, a
        if b.is_permutation and a.base in (RAW_INPUT, 0):
            a, b = b, a
        a = self._emit(a if a.is_permutation else self._dense_copy(a))
        order = np.argsort(a.indices.ravel())[self._layout(a)]
        maps = [self._as_map(x.view(x.indices.ravel()[order])) for x in (a, b)]
        if self._channels_first:
            # The core reads two maps side by side only if they lie alike in its memories.
            maps = [self._as_map(self._depthwise_copy(x)) if x.base == 0 else x for x in maps]
        (gains_a, offsets_a), (gains_b, offsets_b) = map(_channel_affine, maps)
        geometry = LayerGeometry(maps=tuple(map(_map_number, maps)), groups=len(gains_a))
        y = self._start_layer(np.stack([gains_a, gains_b], axis=1), offsets_a + offsets_b, geometry)
        return y.view(np.argsort(order.ravel()).reshape(a.shape))

    def matmul(self, x: SymbolicTensor, matrix: Floats | None) -> SymbolicTensor:
        """Each row along the last axis times ``matrix``ᵀ. None stands for the identity."""
        *leading, width = x.shape
        if matrix is None:
            _check_dense_size(width, width)
            matrix = np.eye(width)
        if matrix.ndim != 2 or matrix.shape[1] != width:
            raise InputError(f"a matrix of shape {matrix.shape} cannot take {width} values")
        if prod(leading) > 1:
            y = self.conv(self.as_pixels(x), matrix[:, None, None], Window(), 1)
            return y.reshape(*leading, len(matrix))
        base = x.base
        # Two dense layers with nothing between them merge into one.
        dense = isinstance(base, PendingLayer) and base.is_dense
        if not dense or x.function or x.pooling:
            x = self._emit(x)
        _check_dense_size(len(matrix), len(x.gains))
        scattered = np.zeros((len(matrix), len(x.gains)))
        np.add.at(scattered.T, x.indices.ravel(), matrix.T)
        weights, biases = scattered * x.gains, scattered @ x.offsets
        if isinstance(base := x.base, PendingLayer):
            _check_dense_size(len(matrix), base.weights.shape[1])
            geometry = replace(base.geometry, reshaped=None)
            y = self._start_layer(weights @ base.weights, weights @ base.biases + biases, geometry)
        else:
            order = self._layout(x)
            geometry = LayerGeometry(maps=(base,), window=Window(order.shape[:2]))
            y = self._start_layer(weights[:, order.ravel()], biases, geometry)
        return y.reshape(*leading, len(matrix))

    def as_pixels(self, x: SymbolicTensor) -> SymbolicTensor:
        """As rows, columns and channels, where only the channels are known: the last axis."""
        known = self._base_shape(x)
        if known and known[2] == x.shape[-1] and prod(known) == x.size:
            return x.reshape(known)
        sides = [side for side in x.shape[:-1] if side > 1]
        return x.reshape(sides[0] if len(sides) == 2 else 1, -1, x.shape[-1])

    def conv(
        self, x: SymbolicTensor, kernels: Floats, window: Window, groups: int
    ) -> SymbolicTensor:
        """``x`` is by row, column and channel, and so is each of the ``kernels``."""
        if (unpadded := self._undo_pad(x)) and not window.is_padded:
            x, padding = unpadded
            window = replace(window, before=padding.before, after=padding.after)
        x = self._as_map(x, no_offsets=window.is_padded)
        weights = kernels.reshape(len(kernels), -1)
        geometry = LayerGeometry(maps=(_map_number(x),), window=window, groups=groups)
        # Kernels that do not fit the map are refused before anything is folded into them.
        geometry.output_shape(self._shapes, *weights.shape)
        layer = FloatLayer(weights, np.zeros(len(weights)), geometry=replace(geometry, maps=(0,)))
        gains, offsets = (layer.per_weight([values]) for values in _channel_affine(x))
        return self._start_layer(weights * gains, (weights * offsets).sum(axis=1), geometry)

    def pad(self, x: SymbolicTensor, window: Window) -> SymbolicTensor:
        """Zeros around a map. A convolution that follows takes them for its own padding."""
        channels = x.shape[2]
        return self.conv(x, np.ones((channels, 1, 1, 1)), window, channels)

    def pool(self, x: SymbolicTensor, pooling: Pooling) -> SymbolicTensor:
        """``x`` is by row, column and channel. The pooling joins its pending layer, if it can."""
        x, channels = x.fold_affine(), x.shape[2]
        if pooling.kind == "mean" and self._is_quantised(x):
            # A pooling would round the mean to the scale of its values. A layer keeps the sum.
            kernels = np.full((channels, *pooling.window.size, 1), 1 / pooling.window.area)
            return self.conv(x, kernels, pooling.window, channels)
        affine = x.per_channel(channels) if self.is_map(x) else None
        fuses = isinstance(x.base, PendingLayer) and not x.pooling and not x.base.geometry.reshaped
        if not (affine and fuses and _commutes(pooling, *affine)):
            # A padding of nothing copies it into a layer that the pooling can join.
            x, affine = self.pad(x, Window()), (np.ones(channels), np.zeros(channels))
        shape = (*pooling.window.places(x.shape), channels)
        gains, offsets = (np.tile(values, shape[0] * shape[1]) for values in affine)
        return SymbolicTensor(x.base, layout(shape), gains, offsets, x.function, pooling)

    def _undo_pad(self, x: SymbolicTensor) -> tuple[SymbolicTensor, Window] | None:
        """The map and its padding, if ``x`` is only what :meth:`pad` made of it."""
        base = x.base
        if isinstance(base, int) or x.function or x.pooling or not x.is_unscaled:
            return None
        geometry, window = base.geometry, base.geometry.window
        pointwise = base.weights.shape[1] == 1 and geometry.groups == len(base.weights)
        if not pointwise or window.stride != (1, 1) or base.biases.any() or geometry.reshaped:
            return None
        source = SymbolicTensor.of(geometry.maps[0], self._shapes[geometry.maps[0]])
        order, gains = self._layout(source), source.gains.copy()
        if order.shape[2] != geometry.groups or not self.is_map(x):
            return None
        gains[order] = base.weights[:, 0]
        return replace(source, indices=order, gains=gains), window

    def _as_map(self, x: SymbolicTensor, *, no_offsets: bool = False) -> SymbolicTensor:
        """Based on an emitted map of its own shape, with gains and offsets per channel.

        A padded layer needs ``no_offsets``, since the core pads with zeros.
        """
        shape = x.shape
        x = self._emit(x if self.is_map(x) else self._dense_copy(x, shape), shape)
        x = x.view(self._layout(x))
        affine = x.per_channel(shape[2], x.indices)
        if affine is None:
            return self._as_map(self._dense_copy(x, shape))
        if no_offsets and not np.allclose(affine[1], 0, 0, 1e-9):
            return self._as_map(self._depthwise_copy(x))
        return x

    def _depthwise_copy(self, x: SymbolicTensor) -> SymbolicTensor:
        """The same values as the sums of a new layer: a depthwise one, if that can give them."""
        # A sample that no convolution has taken yet is taken for NCHW or NCW, if it can be.
        unshaped = self._base_shape(x) is None
        if unshaped and x.ndim in (3, 4) and self.is_map(guess := x.nchw_as_map()):
            self._emit(guess, guess.shape)
        x = self._emit(x)
        order = self._layout(x)
        if (affine := x.per_channel(order.shape[2], order)) is None:
            return self._dense_copy(x)
        gains, offsets = affine
        geometry = LayerGeometry(maps=(_map_number(x),), groups=order.shape[2])
        y = self._start_layer(gains[:, None], offsets, geometry)
        return y.view(np.argsort(order.ravel())[x.indices])

    def _dense_copy(self, x: SymbolicTensor, shape: MapShape | None = None) -> SymbolicTensor:
        """The same values, in order, as the sums of a dense layer whose map has that ``shape``."""
        dense = self.matmul(x.reshape(1, -1), None).base
        assert isinstance(dense, PendingLayer)
        reshaped = shape if shape and shape[:2] != (1, 1) else None
        geometry = replace(dense.geometry, reshaped=reshaped)
        return self._start_layer(dense.weights, dense.biases, geometry).reshape(x.shape)

    def _known_fake_quant(self, x: SymbolicTensor) -> FakeQuant | None:
        """The fake quantisation that made the values, and so would leave them as they are."""
        base = x.base
        if x.function or x.pooling or not x.is_unscaled or base == RAW_INPUT:
            return x.fake_quant
        if isinstance(base, int):
            function, pooling = self._last_steps(base)
            return replace(x, function=function, pooling=pooling).fake_quant
        # A copy or a padding keeps one that can give 0.
        copies = base.weights.shape[1] == 1 and np.allclose(base.weights, 1, 0, 1e-9)
        if not copies or not np.allclose(base.biases, 0, 0, 1e-9):
            return None
        quant = self._known_fake_quant(SymbolicTensor.of(base.geometry.maps[0], (1,)))
        return quant if quant and not quant.bipolar and quant.low <= 0 <= quant.high else None

    def _is_quantised(self, x: SymbolicTensor) -> bool:
        function = self._last_steps(x.base)[0] if isinstance(x.base, int) else x.function
        return bool(function and function.input_scale)


def _compose(function: ActivationFunction, x: SymbolicTensor) -> ActivationFunction:
    """``function`` after all that ``x``, with a per-tensor gain, does to its base's values."""
    inner, earlier = x.as_function(), x.function
    return ActivationFunction(
        lambda z: function.call(inner(z)),
        fake_quant=function.fake_quant,
        first_scale=earlier.input_scale if earlier else None,
        parts=(*(earlier.operators if earlier else ()), *function.operators),
    )


def _commutes(pooling: Pooling, gains: Floats, offsets: Floats) -> bool:
    """Whether the gains and offsets may as well come after the pooling."""
    if pooling.kind == "max":
        return bool((gains > 0).all())
    return not (pooling.window.is_padded and offsets.any())


def _channel_affine(x: SymbolicTensor) -> tuple[Floats, Floats]:
    """The gains and offsets of what ``_as_map`` gave."""
    return x.gains[x.indices[0, 0]], x.offsets[x.indices[0, 0]]


def _map_number(x: SymbolicTensor) -> int:
    assert isinstance(x.base, int)
    return x.base


def check_weight_count(count: int) -> None:
    if count > MAX_WEIGHTS:
        raise InputError(f"a layer may have {MAX_WEIGHTS:,} weights")


def _check_dense_size(neurons: int, fan_in: int) -> None:
    if neurons * fan_in > MAX_WEIGHTS:
        raise InputError(
            f"it needs a dense layer of {neurons:,} by {fan_in:,} weights, and a layer may have "
            f"{MAX_WEIGHTS:,}"
        )


def _never_falls(call: Elementwise) -> bool:
    sizes = np.geomspace(1e-6, 1e6, 4000)
    with np.errstate(all="ignore"):
        return bool((np.diff(call(np.concatenate([-sizes[::-1], [0], sizes]))) >= 0).all())
