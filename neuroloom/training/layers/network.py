"""Networks in floating point: what the trainers and importers make, and the quantiser takes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import LayerGeometry
from ...reference.fixed import Ints
from ...reference.models.cnn import sample_maps
from ...reference.models.layers import Activation
from ...reference.models.windows import MapShape, weighted_sums
from ..arrays import Floats
from .activations import ActivationFunction, activated

DENSE = LayerGeometry(maps=(-1,))
"""A perceptron's layer is a 1x1 convolution of the map before it, which has a single pixel."""

_BATCH_VALUES = 1 << 21


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """y = f(W·x + b) at each place of a window, and then pooled.

    f is the ``function`` if there is one, and else the built-in ``activation``. ``geometry`` is
    as for :class:`Convolution`, but that mean pooling gives the true mean. ``sources`` are as for
    :class:`Layer`, and only for a dense layer.
    """

    weights: Floats
    biases: Floats
    activation: Activation = "linear"
    _: KW_ONLY
    geometry: LayerGeometry = DENSE
    sources: Ints | None = None
    function: ActivationFunction | None = None

    def inputs(self, maps: Sequence[Floats]) -> list[Floats]:
        """The maps that it reads, of all before it. Channels are the last axis."""
        if self.sources is not None:
            return [np.concatenate(maps, axis=-1)[..., self.sources]]
        return [maps[number] for number in self.geometry.maps]

    def sums(self, maps: Sequence[Floats]) -> Floats:
        window, groups = self.geometry.window, self.geometry.groups
        return weighted_sums(self.inputs(maps), self.weights, window, groups) + self.biases

    def outputs(self, sums: Floats) -> Floats:
        pooling, reshaped = self.geometry.pooling, self.geometry.reshaped
        y = self.function.call(sums) if self.function else activated(self.activation, sums)
        if pooling and pooling.kind == "max":
            y = pooling.window.over(y, -np.inf).max(axis=(3, 4))
        elif pooling:
            y = pooling.window.over(y).mean(axis=(3, 4))
        return y.reshape(len(y), *reshaped) if reshaped else y

    def per_weight(self, per_channel: Sequence[Floats]) -> Floats:
        """Given a value for each channel of each map, that of the channel which a weight reads."""
        groups = self.geometry.groups
        grouped = np.stack([values.reshape(groups, -1) for values in self.inputs(per_channel)], 1)
        rows = np.tile(grouped.reshape(groups, -1), self.geometry.window.area)
        return np.repeat(rows, len(self.weights) // groups, axis=0)

    def fold_normalisation(self, means: Floats | float, gains: Floats | float) -> "FloatLayer":
        """The same dense layer for inputs x, where this one takes (x − means)·gains."""
        weights = self.weights.astype(np.float64) * gains
        return replace(self, weights=weights, biases=self.biases - (weights * means).sum(axis=1))


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    """Map 0 is the sample, which has this ``shape``, and map n the output of layer n."""

    shape: MapShape
    channels_first: bool
    layers: Sequence[FloatLayer]

    @classmethod
    def dense(cls, features: int, layers: Sequence[FloatLayer]) -> "FloatNetwork":
        return cls((1, 1, features), False, layers)

    @cached_property
    def shapes(self) -> list[MapShape]:
        shapes = [self.shape]
        for layer in self.layers:
            if layer.geometry is DENSE:
                shapes.append((1, 1, len(layer.biases)))
            else:
                shapes.append(layer.geometry.output_shape(shapes, *layer.weights.shape))
        return shapes

    @property
    def largest_map(self) -> int:
        """In values, before pooling."""
        return max(self._pixels(layer) * len(layer.weights) for layer in self.layers)

    @property
    def products(self) -> int:
        """Multiply-accumulates for one sample."""
        return sum(self._pixels(layer) * layer.weights.size for layer in self.layers)

    def _pixels(self, layer: FloatLayer) -> int:
        return prod(layer.geometry.window.places(self.shapes[layer.geometry.maps[0]]))

    def batches(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Each small enough to compute at once."""
        taps = (
            self._pixels(layer) * layer.weights.shape[1] * layer.geometry.groups
            for layer in self.layers
        )
        size = max(1, _BATCH_VALUES // max(self.largest_map, *taps))
        return [rows[start : start + size] for start in range(0, max(1, len(rows)), size)]

    def run(self, rows: NDArray[Any]) -> tuple[list[Floats], list[Floats]]:
        """Each map, and each layer's sums."""
        batches = [self._run_batch(batch) for batch in self.batches(rows)]
        maps, sums = (
            [np.concatenate(parts) for parts in zip(*results, strict=True)]
            for results in zip(*batches, strict=True)
        )
        return maps, sums

    def _run_batch(self, rows: NDArray[Any]) -> tuple[list[Floats], list[Floats]]:
        sample = sample_maps(rows, self.shape, channels_first=self.channels_first)
        maps: list[Floats] = [sample.astype(np.float64)]
        sums = []
        for layer in self.layers:
            sums.append(layer.sums(maps))
            maps.append(layer.outputs(sums[-1]))
        return maps, sums

    def outputs(self, rows: NDArray[Any]) -> Floats:
        """The last map alone, a row for each sample."""
        last = np.concatenate([self._run_batch(batch)[0][-1] for batch in self.batches(rows)])
        return last.reshape(len(rows), prod(self.shapes[-1]))

    def fold_input_scales(self, scales: Floats, offsets: Floats) -> "FloatNetwork":
        """The same network for inputs x, where this one takes x·scales + offsets, per channel.

        Padding is not moved, so ``offsets`` must be 0 where a padded layer reads the sample.
        """
        map_scales, map_offsets, layers = [scales], [offsets], []
        for layer, (_, _, channels) in zip(self.layers, self.shapes[1:], strict=True):
            biases = layer.biases + (layer.weights * layer.per_weight(map_offsets)).sum(axis=1)
            weights = layer.weights * layer.per_weight(map_scales)
            layers.append(replace(layer, weights=weights, biases=biases))
            map_scales.append(np.ones(channels))
            map_offsets.append(np.zeros(channels))
        return replace(self, layers=layers)
