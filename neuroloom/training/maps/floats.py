"""Layers over maps in floating point: what the CNN's trainer and the importer make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import LayerGeometry
from ...reference.models.cnn import sample_maps
from ...reference.models.windows import MapShape, weighted_sums
from ...reference.rounding import Rounding
from ..layers.adam import Floats

_BATCH_VALUES = 1 << 21


@dataclass(frozen=True)
class Grid:
    """Values that were quantised elsewhere: the multiples of ``step`` from ``low`` to ``high``.

    A ``bipolar`` one has no 0, and gives ``step`` for all that is not negative.
    """

    step: float
    low: int
    high: int
    bipolar: bool = False
    rounding: Rounding = "half_even"
    origin: int = 0
    """So many steps are added before the rounding, and taken off after it."""


@dataclass(frozen=True, eq=False)
class Function:
    """An activation function. ``name`` is ONNX's, where it is just one operator."""

    call: Callable[[Floats], Floats]
    name: str | None = None
    grid: Grid | None = None
    first_step: float | None = None
    """That of the first quantiser, where more operators follow one."""
    parts: tuple[str, ...] = ()
    """The operators that it is made of, where it has no ``name``."""

    @property
    def input_step(self) -> float | None:
        """The step to which it may be rounding its input."""
        return self.first_step or (self.grid.step if self.grid else None)

    @property
    def operators(self) -> tuple[str, ...]:
        return (self.name,) if self.name else self.parts


RELU = Function(lambda z: np.maximum(z, 0), "Relu")


@dataclass(frozen=True, eq=False)
class FloatConvolution:
    """As a :class:`Convolution`, but that a mean is a true one."""

    weights: Floats
    biases: Floats
    reach: LayerGeometry
    function: Function | None = None

    def sums(self, maps: Sequence[Floats]) -> Floats:
        own = [maps[number] for number in self.reach.maps]
        return weighted_sums(own, self.weights, self.reach.window, self.reach.groups) + self.biases

    def finished(self, sums: Floats) -> Floats:
        y, pooling = self.function.call(sums) if self.function else sums, self.reach.pooling
        if pooling and pooling.kind == "max":
            y = pooling.window.over(y, -np.inf).max(axis=(3, 4))
        elif pooling:
            y = pooling.window.over(y).mean(axis=(3, 4))
        return y.reshape(len(y), *self.reach.reshaped) if self.reach.reshaped else y

    def for_each_weight(self, by_channel: Sequence[Floats]) -> Floats:
        """Given a value for each channel of each map, that of the channel which a weight reads."""
        reach = self.reach
        parted = np.stack([by_channel[n].reshape(reach.groups, -1) for n in reach.maps], axis=1)
        rows = np.tile(parted.reshape(reach.groups, -1), reach.window.area)
        return np.repeat(rows, len(self.weights) // reach.groups, axis=0)


@dataclass(frozen=True, eq=False)
class FloatCnn:
    shape: MapShape
    channels_first: bool
    layers: Sequence[FloatConvolution]

    @cached_property
    def shapes(self) -> list[MapShape]:
        shapes = [self.shape]
        for layer in self.layers:
            shapes.append(layer.reach.output_shape(shapes, *layer.weights.shape))
        return shapes

    @property
    def largest_map(self) -> int:
        """In values, before pooling."""
        return max(self._places(own) * len(own.weights) for own in self.layers)

    @property
    def products(self) -> int:
        return sum(self._places(own) * own.weights.size for own in self.layers)

    def _places(self, layer: FloatConvolution) -> int:
        return prod(layer.reach.window.places(self.shapes[layer.reach.maps[0]]))

    def batches(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Each small enough to compute at once."""
        taps = (self._places(own) * own.weights.shape[1] * own.reach.groups for own in self.layers)
        step = max(1, _BATCH_VALUES // max(self.largest_map, *taps))
        return [rows[start : start + step] for start in range(0, max(1, len(rows)), step)]

    def run(self, rows: NDArray[Any]) -> tuple[list[Floats], list[Floats]]:
        """Each map, and each layer's sums."""
        sample = sample_maps(rows, self.shape, channels_first=self.channels_first)
        maps: list[Floats] = [sample.astype(np.float64)]
        sums = []
        for layer in self.layers:
            sums.append(layer.sums(maps))
            maps.append(layer.finished(sums[-1]))
        return maps, sums

    def outputs(self, rows: NDArray[Any]) -> Floats:
        last = np.concatenate([self.run(batch)[0][-1] for batch in self.batches(rows)])
        return last.reshape(len(rows), prod(self.shapes[-1]))

    def reading(self, units: Floats, zeros: Floats) -> "FloatCnn":
        """The same network for inputs x, where this one reads x·units + zeros, by channel.

        Padding is not moved, so ``zeros`` must be 0 where a padded layer reads the sample.
        """
        rest = [np.ones(shape[2]) for shape in self.shapes[1:]]
        layers = []
        for layer in self.layers:
            moved = layer.weights * layer.for_each_weight([zeros, *(0 * own for own in rest)])
            weights = layer.weights * layer.for_each_weight([units, *rest])
            layers.append(replace(layer, weights=weights, biases=layer.biases + moved.sum(axis=1)))
        return replace(self, layers=layers)
