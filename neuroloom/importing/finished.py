"""The layers that an import has finished, and what the host does before the first."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from ..reference import InputError, LayerGeometry, Pooling
from ..reference.fixed import Ints
from ..reference.models.windows import MapShape
from ..reference.rounding import rounded
from ..training.arrays import Floats
from ..training.layers.activations import ActivationFunction, FakeQuant
from ..training.layers.network import FloatLayer, FloatNetwork
from .flow import RAW, Flow, Sums


@dataclass(frozen=True, eq=False)
class Entry:
    """What the host makes of the file's input x: x·gains + offsets, and then maybe a ``grid``."""

    gains: Floats
    offsets: Floats
    fake_quant: FakeQuant | None = None

    def apply(self, x: Any) -> Floats:
        y, grid = x * self.gains + self.offsets, self.fake_quant
        if grid and grid.bipolar:
            return np.where(y >= 0, grid.scale, -grid.scale)
        if grid:
            codes = (
                rounded(y / grid.scale + grid.rounding_offset, grid.rounding) - grid.rounding_offset
            )
            return np.asarray(np.clip(codes, grid.low, grid.high) * grid.scale)
        return np.asarray(y)


class Finished:
    """The first operator to read the sample settles what shape it has."""

    def __init__(self, features: int) -> None:
        self.features, self.entry = features, Entry(np.ones(features), np.zeros(features))
        self._entered, self._channels_first = False, False
        self._shapes: list[MapShape] = []
        self._layers: list[FloatLayer] = []
        self._numbers: dict[tuple[Sums, ActivationFunction | None, Pooling | None], int] = {}

    def entered(self, flow: Flow, grid: FakeQuant) -> Flow | None:
        """The sample on a grid, which the host can see to if no layer has read it yet."""
        if flow.base != RAW or self._entered or not flow.gains.all():
            return None
        self._entered, self.entry = True, Entry(flow.gains, flow.offsets, grid)
        return Flow.of(0, flow.gains.shape).at(flow.places)

    def is_map(self, flow: Flow) -> bool:
        """Whether the places, by row, column and channel, are those of the flow's own base."""
        if self._shape(flow) is None:
            return flow.places.size == self.features and any(
                np.array_equal(flow.places, order_of(flow.places.shape, own)) for own in (0, 1)
            )
        return np.array_equal(flow.places, self._order(flow))

    def _source(self, number: int) -> tuple[ActivationFunction | None, Pooling | None]:
        """What the values of a finished map have been through last."""
        if number > 0:
            return self._layers[number - 1].function, self._layers[number - 1].geometry.pooling
        return ActivationFunction(np.asarray, fake_quant=self.entry.fake_quant), None

    def _opened(self, weights: Floats, biases: Floats, reach: LayerGeometry) -> Flow:
        shape = reach.output_shape(self._shapes, *weights.shape)
        return Flow.of(Sums(weights, biases, reach, shape), shape)

    def _finished(self, flow: Flow, shape: MapShape | None = None) -> Flow:
        """The same values, from a finished map. A sample that has no shape yet gets this one."""
        if isinstance(flow.base, Sums):
            key = flow.base, flow.function, flow.pooling
            if key not in self._numbers:
                reach = replace(flow.base.geometry, pooling=flow.pooling)
                self._shapes.append(reach.output_shape(self._shapes, *flow.base.weights.shape))
                own = flow.simplified()
                assert isinstance(own.base, Sums)
                self._layers.append(
                    FloatLayer(
                        own.base.weights, own.base.biases, geometry=reach, function=own.function
                    )
                )
                self._numbers[key] = len(self._layers)
            return Flow(self._numbers[key], flow.places, flow.gains, flow.offsets)
        if flow.base > 0:
            return flow
        if not self._shapes:
            self._shapes.append(shape or (1, 1, self.features))
            self._channels_first = bool(shape) and not self.is_map(flow)
        if not self._entered:
            self._entered = True
            if flow.gains.all():
                self.entry = Entry(flow.gains, flow.offsets)
        if flow.base == 0:
            return flow
        gains = flow.gains / self.entry.gains
        return Flow(0, flow.places, gains, flow.offsets - gains * self.entry.offsets)

    def _shape(self, flow: Flow) -> MapShape | None:
        if isinstance(flow.base, int):
            return self._shapes[max(0, flow.base)] if self._shapes else None
        shape = flow.base.shape
        return (*flow.pooling.window.places(shape), shape[2]) if flow.pooling else shape

    def _order(self, flow: Flow) -> Ints:
        """The places of the flow's base, by row, column and channel."""
        return order_of(self._shape(flow) or (), flow.base in (RAW, 0) and self._channels_first)

    def _needed_for(self, flow: Flow) -> FloatNetwork:
        """Without the layers on which the flow does not depend."""
        needed = {self._finished(flow).base}
        for number in range(len(self._layers), 0, -1):
            needed |= set(self._layers[number - 1].geometry.maps) if number in needed else set()
        kept = [number for number in range(len(self._shapes)) if number in needed]
        layers = [
            replace(
                own, geometry=replace(own.geometry, maps=tuple(map(kept.index, own.geometry.maps)))
            )
            for own in (self._layers[number - 1] for number in kept[1:])
        ]
        if not all(np.isfinite(p).all() for own in layers for p in (own.weights, own.biases)):
            raise InputError("the network has weights that are NaN or infinite")
        return FloatNetwork(self._shapes[0], self._channels_first, layers)


def order_of(shape: tuple[int, ...], channels_first: int) -> Ints:
    if channels_first:
        return np.moveaxis(np.arange(prod(shape)).reshape(shape[2], *shape[:2]), 0, 2)
    return np.arange(prod(shape)).reshape(shape)
