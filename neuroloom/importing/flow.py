"""A value that depends on the sample, while the layer that makes it is still being put together."""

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

RAW = -1
"""The file's input. Map 0 is what the host makes of it."""


@dataclass(frozen=True, eq=False)
class Sums:
    """The weighted sums of a layer that has no activation function or pooling yet."""

    weights: Floats
    biases: Floats
    geometry: LayerGeometry
    shape: MapShape

    def scaled(self, gains: Floats, offsets: Floats) -> "Sums":
        """One of each for every neuron."""
        return replace(
            self, weights=self.weights * gains[:, None], biases=self.biases * gains + offsets
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretched(ActivationFunction):
    """``outer`` of gain·z + offset. Those two go into the weights once nothing else needs z."""

    outer: ActivationFunction
    gain: float
    offset: float


@dataclass(frozen=True, eq=False)
class Flow:
    """gains · pooling(function(base)) + offsets. ``base`` may be a map's number, or ``RAW``.

    ``gains`` and ``offsets`` have an entry for each of the base's values. ``places`` has the shape
    that the file sees, and says which of those values is where.
    """

    base: Sums | int
    places: Ints
    gains: Floats
    offsets: Floats
    function: ActivationFunction | None = None
    pooling: Pooling | None = None

    @classmethod
    def of(cls, base: Sums | int, shape: tuple[int, ...]) -> "Flow":
        size = prod(shape)
        return cls(base, np.arange(size).reshape(shape), np.ones(size), np.zeros(size))

    def at(self, places: Any) -> "Flow":
        return replace(self, places=places)

    @property
    def is_plain(self) -> bool:
        """Nothing is left to be multiplied or added."""
        return bool(np.allclose(self.gains, 1, 0, 1e-9) and np.allclose(self.offsets, 0, 0, 1e-9))

    @property
    def is_uniform(self) -> bool:
        return self.by_channel(1) is not None

    @property
    def is_whole(self) -> bool:
        """Whether ``places`` has each value once."""
        size = len(self.gains)
        return self.places.size == size and len(np.unique(self.places)) == size

    def by_channel(self, channels: int, order: Any = slice(None)) -> tuple[Floats, Floats] | None:
        """The gains and offsets, if they repeat with that period among the values in ``order``."""
        gains, offsets = (own[order].reshape(-1, channels) for own in (self.gains, self.offsets))
        alike = np.allclose(gains, gains[0], 1e-9, 0) and np.allclose(offsets, offsets[0], 1e-9, 0)
        return (gains[0], offsets[0]) if alike else None

    def absorbed(self) -> "Flow":
        """With the gains and offsets in the weights, where they can go there."""
        if isinstance(self.base, int) or self.function or self.pooling or self.is_plain:
            return self
        if (own := self.by_channel(len(self.base.biases))) is None:
            return self
        return Flow.of(self.base.scaled(*own), self.gains.shape).at(self.places)

    def simplified(self) -> "Flow":
        """Without a function that is :class:`Stretched`."""
        own = self.function
        if not isinstance(own, Stretched) or isinstance(self.base, int):
            return self
        each = np.ones(len(self.base.biases))
        base = self.base.scaled(own.gain * each, own.offset * each)
        return replace(self, base=base, function=own.outer)

    def as_function(self) -> Callable[[Floats], Floats]:
        """Of the base's values, for a flow that ``is_uniform``, leaving out any pooling."""
        gain, offset, inner = float(self.gains[0]), float(self.offsets[0]), self.function
        return lambda z: gain * (inner.call(z) if inner else z) + offset

    def through(self, function: ActivationFunction) -> "Flow":
        """The base's values through ``function`` alone."""
        plain = Flow.of(self.base, self.gains.shape)
        return replace(plain, places=self.places, function=function, pooling=self.pooling)

    @property
    def fake_quant(self) -> FakeQuant | None:
        """That of the values, where they are known to lie on one."""
        keeps = self.pooling is None or self.pooling.kind == "max"
        return self.function.fake_quant if self.function and keeps and self.is_plain else None
