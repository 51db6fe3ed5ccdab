"""The graph builder's state: the layers that it has emitted, and the host's input transform."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from ..reference import InputError, LayerGeometry, Pooling
from ..reference.fixed import Ints
from ..reference.models.windows import MapShape
from ..training.arrays import Floats
from ..training.layers.activations import ActivationFunction, FakeQuant
from ..training.layers.network import FloatLayer, FloatNetwork
from .tensor import RAW_INPUT, PendingLayer, SymbolicTensor

_LayerKey = tuple[PendingLayer, ActivationFunction | None, Pooling | None]


@dataclass(frozen=True, eq=False)
class InputTransform:
    """What the host makes of the file's input x: x·gains + offsets, and then any ``fake_quant``."""

    gains: Floats
    offsets: Floats
    fake_quant: FakeQuant | None = None

    def apply(self, x: Any) -> Floats:
        y: Floats = x * self.gains + self.offsets
        return self.fake_quant.apply(y) if self.fake_quant else y


class LayerList:
    """The base of :class:`GraphBuilder`, which alone calls its private methods.

    The first layer to take the sample settles its shape, its layout and the input transform.
    """

    def __init__(self, features: int) -> None:
        self.features = features
        self.input_transform = InputTransform(np.ones(features), np.zeros(features))
        self._input_settled, self._channels_first = False, False
        self._shapes: list[MapShape] = []
        self._layers: list[FloatLayer] = []
        self._emitted: dict[_LayerKey, int] = {}

    def quantise_input(self, x: SymbolicTensor, fake_quant: FakeQuant) -> SymbolicTensor | None:
        """Has the host quantise ``x``. None unless it is the input, and no layer has taken it."""
        if x.base != RAW_INPUT or self._input_settled or not x.gains.all():
            return None
        self._input_settled = True
        self.input_transform = InputTransform(x.gains, x.offsets, fake_quant)
        return SymbolicTensor.of(0, x.gains.shape).view(x.indices)

    def is_map(self, x: SymbolicTensor) -> bool:
        """Whether the axes of ``x`` are the rows, columns and channels of its base."""
        if self._base_shape(x) is None:
            return x.size == self.features and any(
                np.array_equal(x.indices, layout(x.shape, channels_first=first))
                for first in (False, True)
            )
        return np.array_equal(x.indices, self._layout(x))

    def _last_steps(self, number: int) -> tuple[ActivationFunction | None, Pooling | None]:
        """The function and the pooling that gave an emitted map."""
        if number > 0:
            return self._layers[number - 1].function, self._layers[number - 1].geometry.pooling
        return ActivationFunction(np.asarray, fake_quant=self.input_transform.fake_quant), None

    def _start_layer(
        self, weights: Floats, biases: Floats, geometry: LayerGeometry
    ) -> SymbolicTensor:
        shape = geometry.output_shape(self._shapes, *weights.shape)
        return SymbolicTensor.of(PendingLayer(weights, biases, geometry, shape), shape)

    def _emit(self, x: SymbolicTensor, shape: MapShape | None = None) -> SymbolicTensor:
        """The same values, based on a map. A sample that has no shape yet gets this one.

        A pending layer is emitted once for each function and pooling that it is given. The gains
        and offsets stay with the tensor, for the next layer to fold in.
        """
        if isinstance(x.base, PendingLayer):
            key = x.base, x.function, x.pooling
            if key not in self._emitted:
                folded, geometry = x.fold_prescale(), replace(x.base.geometry, pooling=x.pooling)
                assert isinstance(folded.base, PendingLayer)
                weights, biases = folded.base.weights, folded.base.biases
                self._shapes.append(geometry.output_shape(self._shapes, *weights.shape))
                layer = FloatLayer(weights, biases, geometry=geometry, function=folded.function)
                self._layers.append(layer)
                self._emitted[key] = len(self._layers)
            return SymbolicTensor(self._emitted[key], x.indices, x.gains, x.offsets)
        if x.base > 0:
            return x
        if not self._shapes:
            self._shapes.append(shape or (1, 1, self.features))
            self._channels_first = bool(shape) and not self.is_map(x)
        if not self._input_settled and x.gains.all():
            self.input_transform = InputTransform(x.gains, x.offsets)
        self._input_settled = True
        if x.base == 0:
            return x
        gains = x.gains / self.input_transform.gains
        return SymbolicTensor(0, x.indices, gains, x.offsets - gains * self.input_transform.offsets)

    def _base_shape(self, x: SymbolicTensor) -> MapShape | None:
        """Its base's shape, after any pooling. None for a sample whose shape is not settled."""
        if isinstance(x.base, int):
            return self._shapes[max(0, x.base)] if self._shapes else None
        shape = x.base.shape
        return (*x.pooling.window.places(shape), shape[2]) if x.pooling else shape

    def _layout(self, x: SymbolicTensor) -> Ints:
        """The indices of the base's values, by row, column and channel."""
        channels_first = x.base in (RAW_INPUT, 0) and self._channels_first
        return layout(self._base_shape(x) or (), channels_first=channels_first)

    def _network_for(self, x: SymbolicTensor) -> FloatNetwork:
        """The network that ends in ``x``, without the layers on which that does not depend."""
        needed = {self._emit(x).base}
        for number in range(len(self._layers), 0, -1):
            if number in needed:
                needed.update(self._layers[number - 1].geometry.maps)
        kept, layers = [number for number in range(len(self._shapes)) if number in needed], []
        for layer in (self._layers[number - 1] for number in kept[1:]):
            if not (np.isfinite(layer.weights).all() and np.isfinite(layer.biases).all()):
                raise InputError("the network has weights that are NaN or infinite")
            maps = tuple(map(kept.index, layer.geometry.maps))
            layers.append(replace(layer, geometry=replace(layer.geometry, maps=maps)))
        return FloatNetwork(self._shapes[0], self._channels_first, layers)


def layout(shape: tuple[int, ...], *, channels_first: bool = False) -> Ints:
    """The flat index of each value of a map, by row, column and channel."""
    if channels_first:
        return np.moveaxis(np.arange(prod(shape)).reshape(shape[2], *shape[:2]), 0, 2)
    return np.arange(prod(shape)).reshape(shape)
