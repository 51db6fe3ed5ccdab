"""The symbolic tensor: a value that depends on the sample, as the graph builder traces it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from ..reference import LayerGeometry, Pooling
from ..reference.fixed import Ints
from ..reference.models.windows import MapShape
from ..training.arrays import Floats
from ..training.layers.activations import ActivationFunction, FakeQuant

RAW_INPUT = -1
"""The file's input. Map 0 is what the host makes of it, and map n the output of layer n."""


@dataclass(frozen=True, eq=False)
class PendingLayer:
    """The weighted sums of a layer that is not yet emitted, so that more can be folded into it."""

    weights: Floats
    biases: Floats
    geometry: LayerGeometry
    shape: MapShape

    @property
    def is_dense(self) -> bool:
        return self.shape[:2] == (1, 1) and self.geometry.groups == 1

    def affine(self, gains: Floats, offsets: Floats) -> "PendingLayer":
        """Its sums·gains + offsets, per channel."""
        weights, biases = self.weights * gains[:, None], self.biases * gains + offsets
        return replace(self, weights=weights, biases=biases)


@dataclass(frozen=True, eq=False, kw_only=True)
class PrescaledFunction(ActivationFunction):
    """``outer`` of gain·z + offset. Those two fold into the weights when the layer is emitted."""

    outer: ActivationFunction
    gain: float
    offset: float


@dataclass(frozen=True, eq=False)
class SymbolicTensor:
    """(gains · pooling(function(base)) + offsets)[indices]

    Gains and offsets are real numbers here, not the integer gains of a core's requantisation.
    ``base`` is a pending layer, the number of an emitted map, or ``RAW_INPUT``. Its values are
    taken as one flat array, with an entry of ``gains`` and ``offsets`` for each. ``indices`` has
    the shape that the file sees, so a reshape, a transpose or a slice changes nothing else.
    """

    base: PendingLayer | int
    indices: Ints
    gains: Floats
    offsets: Floats
    function: ActivationFunction | None = None
    pooling: Pooling | None = None

    @classmethod
    def of(cls, base: PendingLayer | int, shape: tuple[int, ...]) -> "SymbolicTensor":
        """The base's values as they are."""
        size = prod(shape)
        return cls(base, np.arange(size).reshape(shape), np.ones(size), np.zeros(size))

    @property
    def shape(self) -> tuple[Any, ...]:
        return self.indices.shape

    @property
    def ndim(self) -> int:
        return self.indices.ndim

    @property
    def size(self) -> int:
        return self.indices.size

    def view(self, indices: Any) -> "SymbolicTensor":
        return replace(self, indices=indices)

    def reshape(self, *shape: Any) -> "SymbolicTensor":
        return self.view(self.indices.reshape(*shape))

    def moveaxis(self, source: int, target: int) -> "SymbolicTensor":
        return self.view(np.moveaxis(self.indices, source, target))

    def nchw_as_map(self) -> "SymbolicTensor":
        """The first entry of an NCHW or NCW batch, by row, column and channel."""
        indices = np.moveaxis(self.indices[0], 0, -1)
        return self.view(indices if self.ndim == 4 else indices[None])

    @property
    def is_unscaled(self) -> bool:
        """Whether all gains are 1, and all offsets 0."""
        return bool(np.allclose(self.gains, 1, 0, 1e-9) and np.allclose(self.offsets, 0, 0, 1e-9))

    @property
    def is_per_tensor(self) -> bool:
        """Whether one gain and one offset serve all values."""
        return self.per_channel(1) is not None

    @property
    def is_permutation(self) -> bool:
        """Whether ``indices`` has each of the base's values once."""
        return self.size == len(self.gains) == len(np.unique(self.indices))

    def per_channel(self, channels: int, order: Any = slice(None)) -> tuple[Floats, Floats] | None:
        """The gains and offsets, if they repeat with that period among the values in ``order``."""
        gains, offsets = (part[order].reshape(-1, channels) for part in (self.gains, self.offsets))
        alike = np.allclose(gains, gains[0], 1e-9, 0) and np.allclose(offsets, offsets[0], 1e-9, 0)
        return (gains[0], offsets[0]) if alike else None

    def fold_affine(self) -> "SymbolicTensor":
        """With the gains and offsets in the pending layer's weights, where they can go there."""
        if isinstance(self.base, int) or self.function or self.pooling or self.is_unscaled:
            return self
        if (affine := self.per_channel(len(self.base.biases))) is None:
            return self
        return self.of(self.base.affine(*affine), self.gains.shape).view(self.indices)

    def fold_prescale(self) -> "SymbolicTensor":
        """With the gain and offset of a :class:`PrescaledFunction` in the weights."""
        function = self.function
        if not isinstance(function, PrescaledFunction) or isinstance(self.base, int):
            return self
        ones = np.ones(len(self.base.biases))
        base = self.base.affine(function.gain * ones, function.offset * ones)
        return replace(self, base=base, function=function.outer)

    def as_function(self) -> Callable[[Floats], Floats]:
        """What it does to each of the base's values, pooling aside. It must be per tensor."""
        gain, offset, inner = float(self.gains[0]), float(self.offsets[0]), self.function
        return lambda z: gain * (inner.call(z) if inner else z) + offset

    def with_function(self, function: ActivationFunction) -> "SymbolicTensor":
        """With ``function`` in place of its own, its gains and its offsets."""
        ones = np.ones_like(self.gains)
        return replace(self, gains=ones, offsets=0 * ones, function=function)

    @property
    def fake_quant(self) -> FakeQuant | None:
        """The fake quantisation that made its values, if nothing has changed them since."""
        unchanged = self.is_unscaled and (self.pooling is None or self.pooling.kind == "max")
        return self.function.fake_quant if self.function and unchanged else None
