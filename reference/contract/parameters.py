"""Takes numbers out of a network for a core's memories, and remembers where each came from.

A :data:`Traced` array can be padded, joined, transposed and indexed like any other. Whatever order
it ends up in, each element still knows its origin, and that is how a memory map comes about.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..fixed import Ints
from ..models.layers import Activation, SumRounding
from ..models.network import Network
from .sources import ParameterSource, Rule, joined, part_at

Traced = NDArray[Any]
"""Each element has a ``value``, and a ``place``: its index among all that are taken, from 1.

A constant has place 0.
"""

_TRACED = np.dtype([("value", np.int64), ("place", np.int32)])


def constant(values: ArrayLike) -> Traced:
    """Numbers that stay as they are when another model is loaded."""
    traced = np.zeros(np.shape(values), _TRACED)
    traced["value"] = values
    return traced


@dataclass(frozen=True, eq=False, kw_only=True)
class Neurons:
    """A :class:`Layer` as the array holds it. To round to nearest, a bias has half an LSB more."""

    weights: Traced
    biases: Traced
    shifts: Traced
    activation: Activation
    gains: Traced | None = None
    table: Ints | None = None
    rounding: SumRounding | None = None
    """As a :class:`Convolution` has them. A table and the rounding are wired in."""

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def fan_in(self) -> int:
        return int(self.weights.shape[1])


class Parameters:
    """Hands out a network's numbers. All that nobody takes from here counts as wired in."""

    def __init__(self, network: Network) -> None:
        self.network, self._path = network, ""
        self.sources: list[ParameterSource] = []

    @property
    def first_places(self) -> Ints:
        """Where each source begins, and then where the next would."""
        return np.cumsum([1, *(source.size for source in self.sources)])

    def under(self, path: str) -> Self:
        """The same, with paths that start from a part of the network."""
        part = copy(self)
        part._path = joined(self._path, path)
        return part

    def take(
        self,
        path: str,
        rule: Rule = "value",
        *,
        rows_in: int | None = None,
        most: int | None = None,
    ) -> Traced:
        """With ``rows_in``, the last row is repeated up to a multiple of that many."""
        source = ParameterSource(path=joined(self._path, path), rule=rule, shape=(), most=most)
        shape = source.numbers(self.network).shape
        source = replace(source, shape=shape)
        if rows_in:
            rows = shape[0] + -shape[0] % rows_in
            source = replace(source, shape=(rows, *shape[1:]), fewest_rows=rows - rows_in + 1)
        traced = constant(source.read(self.network))
        traced["place"] = self.first_places[-1] + np.arange(source.size).reshape(source.shape)
        self.sources.append(source)
        return traced

    def layer(self, path: str) -> Neurons:
        layer = part_at(self.network, joined(self._path, path))
        has_gains = getattr(layer, "gains", None) is not None
        rounding = getattr(layer, "rounding", None)
        return Neurons(
            weights=self.take(joined(path, "weights")),
            biases=(
                self.take(joined(path, "biases"))
                if rounding == "odd"
                else self.take(path, "rounding_biases")
            ),
            shifts=self.take(joined(path, "shifts")),
            activation=layer.activation,
            gains=self.take(joined(path, "gains")) if has_gains else None,
            table=getattr(layer, "table", None),
            rounding=rounding,
        )
