"""The morphological/rank/linear networks of Pessoa and Maragos. Here rank 1 is the largest."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..fixed import Format, Ints
from ..layout import Field, Fields, Layout
from .layers import Layer, Precision
from .mlp import arg_max, output_layout
from .network import Network

FEATURE = Format(8)
OFFSET = Format(9, signed=True)
RANKED = Format(11, signed=True)
"""An input with its offset."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MrlLayer:
    """Equation 3: node n mixes a linear filter with the ``ranks[n]``-th largest of y + offsets[n].

    ``mix`` reads the inputs and then those ranked values, so its weights hold (1 − λ)·b, and λ.
    """

    offsets: Ints
    ranks: Ints
    mix: Layer

    def __post_init__(self) -> None:
        if self.offsets.ndim != 2 or not self.offsets.size or not OFFSET.holds(self.offsets):
            raise InputError(f"each MRL node needs a row of {OFFSET} offsets")
        nodes, inputs = self.offsets.shape
        if self.ranks.shape != (nodes,) or self.ranks.min() < 1 or self.ranks.max() > inputs:
            raise InputError(f"each MRL node needs a rank from 1 to {inputs}")
        if self.mix.weights.shape != (nodes, inputs + nodes) or self.mix.sources is not None:
            raise InputError("an MRL layer's mix reads its inputs and its ranked values")

    def ranked(self, y: Ints) -> Ints:
        descending = -np.sort(-(y[:, None, :] + self.offsets), axis=2)
        return descending[:, np.arange(len(self.ranks)), self.ranks - 1]

    def apply(self, y: Ints, precision: Precision) -> Ints:
        return self.mix.apply(np.hstack([y, self.ranked(y)]), precision)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mrl(Network):
    """Layers of MRL nodes. The first greatest output of the last is the class."""

    kind: ClassVar[str] = "mrl"

    precision: Precision
    layers: tuple[MrlLayer, ...]

    def __post_init__(self) -> None:
        if not self.layers or self.precision.bits != FEATURE.bits:
            raise InputError("an MRL network needs a layer, and 8-bit activations")
        inputs = self.features
        for layer in self.layers:
            layer.mix.check(RANKED, self.precision)
            early_scores = layer.mix.activation == "score" and layer is not self.layers[-1]
            if layer.offsets.shape[1] != inputs or early_scores:
                raise InputError("an MRL layer does not fit the one before it")
            inputs = len(layer.mix)

    @property
    def features(self) -> int:
        return int(self.layers[0].offsets.shape[1])

    @property
    def class_count(self) -> int:
        return len(self.layers[-1].mix)

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", FEATURE, "the sample", self.features),))

    @property
    def result_layout(self) -> Layout:
        return output_layout(self.class_count, None, scores=False)

    @property
    def work(self) -> int:
        return max(layer.offsets.size for layer in self.layers)

    def describe(self) -> str:
        shape = "-".join(map(str, [self.features, *(len(layer.mix) for layer in self.layers)]))
        logistic = any(layer.mix.activation == "sigmoid" for layer in self.layers)
        return f"MRL network: {shape}, type {'II' if logistic else 'I'}"

    def scores(self, y: Ints) -> Ints:
        for layer in self.layers:
            y = layer.apply(y, self.precision)
        return y

    def compute(self, sample: Fields) -> Fields:
        return arg_max(self.scores(sample["features"]), None)
