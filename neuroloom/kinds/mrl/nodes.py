"""Gradient training of morphological/rank/linear networks, after Pessoa and Maragos."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from ...reference import Mrl, MrlLayer, Precision
from ...reference.fixed import Ints
from ...reference.models.layers import Activation
from ...reference.models.mrl import FEATURE, OFFSET, RANKED
from ...training.arrays import Floats, softmax, subsample
from ...training.layers.activations import activated, derivative
from ...training.layers.adam import Adam, batches
from ...training.layers.network import FloatLayer
from ...training.quantisation.quantiser import MOST_CALIBRATION_ROWS, Quantiser

BATCH_SIZE = 128
_PULSE_WIDTH = 0.02
_RATE_SHARES = (0.05, 10, 1, 1, 1)
"""For a, ρ, b, τ and λ. The rank must move first, or the others learn to make up for it."""
_LEAST_MIX = 0.1
"""At 0, no gradient would reach the rank again."""
_SLOPE = 16.0
"""The paper's η. Inputs lie in 0..1, so a ranked value needs this much to sway a sigmoid."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """A layer in floating point: z = λ·α + (1 − λ)·(b·y + τ), with α a rank of y + a.

    ``centre`` is subtracted in both branches. That only moves τ, and makes descent far quicker.
    """

    a: Floats
    rho: Floats
    b: Floats
    tau: Floats
    mix: Floats
    centre: float

    @classmethod
    def random(
        cls, inputs: int, nodes: int, rng: np.random.Generator, *, centre: float = 0.5
    ) -> "Nodes":
        """In the paper's ranges."""
        a = rng.uniform(-0.1, 0.1, (nodes, inputs)).astype(np.float32)
        rho = rng.uniform(-2, 2, nodes).astype(np.float32)
        b = rng.uniform(-(inputs**-0.5), inputs**-0.5, (nodes, inputs)).astype(np.float32)
        tau = rng.uniform(-0.01, 0.01, nodes).astype(np.float32)
        mix = rng.uniform(0.4, 0.6, nodes).astype(np.float32)
        return cls(a, rho, b, tau, mix, centre)

    @property
    def parameters(self) -> list[Floats]:
        return [self.a, self.rho, self.b, self.tau, self.mix]

    @property
    def ranks(self) -> Ints:
        """Equation 5. Rank 1 is the largest."""
        inputs = self.a.shape[1]
        share = activated("sigmoid", self.rho)
        return np.array(np.floor(inputs - (inputs - 1) * share + 0.5), np.int64)

    def sorted_inputs(self, y: Floats) -> Floats:
        return np.sort(y[:, None, :] + self.a, axis=2)[:, :, ::-1]

    def at_rank(self, descending: Floats, further: int = 0) -> Floats:
        places = np.clip(self.ranks - 1 + further, 0, self.a.shape[1] - 1)
        return descending[:, np.arange(len(places)), places]

    def sums(self, y: Floats, ranked: Floats) -> Floats:
        linear = (y - self.centre) @ self.b.T + self.tau
        return np.asarray(self.mix * (ranked - self.centre) + (1 - self.mix) * linear)

    def gradients(
        self, y: Floats, descending: Floats, at_sums: Floats
    ) -> tuple[list[Floats], Floats]:
        """For the five groups of parameters, and for the inputs."""
        ranked, centred = self.at_rank(descending), y - self.centre
        at_ranked, at_linear = at_sums * self.mix, at_sums * (1 - self.mix)
        # Equation 22, with a Gaussian for the unit pulse.
        apart = (y[:, None, :] + self.a - ranked[:, :, None]) / np.float32(_PULSE_WIDTH)
        pulses = np.exp(-0.5 * np.minimum(apart * apart, 60))
        pulses *= (at_ranked / pulses.sum(axis=2))[:, :, None]
        # Equation 23 has no sign. The rank's effect is the gap between its two neighbours.
        gap = (self.at_rank(descending, -1) - self.at_rank(descending, 1)) / 2
        slope = derivative("sigmoid", activated("sigmoid", self.rho))
        at_rho = (at_ranked * gap).sum(axis=0) * (y.shape[1] - 1) * slope
        at_mix = (at_sums * (ranked - self.centre - centred @ self.b.T - self.tau)).sum(axis=0)
        groups = [pulses.sum(axis=0), at_rho, at_linear.T @ centred, at_linear.sum(axis=0), at_mix]
        return groups, at_linear @ self.b + pulses.sum(axis=1)

    def mixing(self, gain: float, activation: Activation) -> FloatLayer:
        """``gain`` times z, as a layer over the inputs and the ranked values."""
        weights = np.hstack([(1 - self.mix)[:, None] * self.b, np.diag(self.mix)])
        layer = FloatLayer(gain * weights, gain * (1 - self.mix) * self.tau, activation)
        return layer.fold_normalisation(self.centre, 1)


@dataclass(frozen=True)
class FloatMrl:
    layers: Sequence[Nodes]
    hidden: Activation
    """Sigmoid for type II, linear for type I."""
    gain: float = _SLOPE

    def stages(self) -> Iterator[tuple[Nodes, float, Activation]]:
        for nodes in self.layers[:-1]:
            yield nodes, self.gain if self.hidden == "sigmoid" else 1, self.hidden
        yield self.layers[-1], self.gain, "score"

    def forward(self, y: Floats) -> tuple[list[Floats], list[Floats]]:
        """Each layer's inputs and the outputs of the last; and each layer's sorted inputs."""
        values, orders = [y], []
        for nodes, gain, activation in self.stages():
            orders.append(nodes.sorted_inputs(values[-1]))
            sums = nodes.sums(values[-1], nodes.at_rank(orders[-1]))
            values.append(activated(activation, gain * sums))
        return values, orders

    def outputs(self, y: Floats) -> Floats:
        parts = np.array_split(y, len(y) // 2000 + 1)
        return np.concatenate([self.forward(part)[0][-1] for part in parts])

    def fit(
        self,
        y: Floats,
        wanted: Floats,
        *,
        epochs: int,
        rng: np.random.Generator,
        rate: float = 0.01,
        classify: bool = True,
        linear_only: bool = False,
    ) -> Iterator[int]:
        """Lower the cross-entropy, or else the squared error, and yield after each epoch.

        ``linear_only`` holds λ at 0, which makes this a multilayer perceptron.
        """
        per_epoch = ceil(len(y) / BATCH_SIZE)
        steps = epochs * per_epoch
        groups = zip(*(nodes.parameters for nodes in self.layers), strict=True)
        adams = [
            Adam(parameters, rate=rate * share, steps=steps)
            for parameters, share in zip(groups, _RATE_SHARES, strict=True)
        ]
        for step, rows in enumerate(batches(len(y), size=BATCH_SIZE, steps=steps, rng=rng), 1):
            values, orders = self.forward(y[rows])
            predicted = softmax(values[-1]) if classify else values[-1]
            gradient: Floats = (predicted - wanted[rows]) / len(rows)
            gradients: list[Floats] = []
            for number, (nodes, gain, activation) in reversed(list(enumerate(self.stages()))):
                at_sums = gain * gradient * derivative(activation, values[number + 1])
                gradients[:0], gradient = nodes.gradients(values[number], orders[number], at_sums)
            for group, adam in enumerate(adams):
                adam.step(gradients[group :: len(adams)])
            for nodes in self.layers:
                np.clip(nodes.mix, *((0, 0) if linear_only else (_LEAST_MIX, 1)), out=nodes.mix)
                np.clip(nodes.rho, -5, 5, out=nodes.rho)
                np.clip(nodes.a, -0.5, 0.5, out=nodes.a)
            if step % per_epoch == 0:
                yield step // per_epoch

    def quantised(self, rows: Ints, precision: Precision) -> Mrl:
        quantiser = Quantiser(inputs=RANKED, precision=precision, for_mlp=True)
        values, orders = self.forward(subsample(rows, MOST_CALIBRATION_ROWS)[::2] / FEATURE.high)
        scale, layers = 1 / FEATURE.high, []
        for (nodes, gain, activation), y, order in zip(self.stages(), values, orders, strict=False):
            mixing, x = nodes.mixing(gain, activation), np.hstack([y, nodes.at_rank(order)])
            maps, scales = [x[:, None, None]], [np.full(x.shape[1], scale)]
            # Values that are ranked together need one scale.
            mix = quantiser.layer(mixing, maps, scales, mixing.sums(maps), per_tensor=True)
            offsets = np.clip(np.rint(nodes.a / scale), OFFSET.low, OFFSET.high).astype(np.int64)
            layers.append(MrlLayer(offsets=offsets, ranks=nodes.ranks, mix=mix.dense))
            scale = float(mix.output_scales[0])
        return Mrl(precision=precision, layers=tuple(layers))


def random_mrl(widths: Sequence[int], type: int, rng: np.random.Generator) -> FloatMrl:
    layers = [
        Nodes.random(inputs, nodes, rng, centre=0.5 if type == 2 or not number else 0)
        for number, (inputs, nodes) in enumerate(pairwise(widths))
    ]
    return FloatMrl(layers, "sigmoid" if type == 2 else "linear")
