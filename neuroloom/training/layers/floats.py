"""Layers in floating point: what trainers and importers make, before quantisation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...reference.fixed import Ints
from ...reference.models.layers import Activation
from .adam import Floats

Slope = Callable[[Floats], Floats | float]

# Each function, and its slope in terms of its own output.
_FUNCTIONS: dict[Activation, tuple[Callable[[Floats], Floats], Slope]] = {
    "linear": (lambda z: z, lambda y: 1.0),
    "score": (lambda z: z, lambda y: 1.0),
    "relu": (lambda z: np.maximum(z, 0), lambda y: (y > 0).astype(y.dtype)),
    "sigmoid": (lambda z: 0.5 + 0.5 * np.tanh(z / 2), lambda y: y * (1 - y)),
    "bipolar": (lambda z: np.tanh(z / 2), lambda y: (1 - y * y) / 2),
    "threshold": (lambda z: (z >= 0).astype(z.dtype), lambda y: 0.0),
}


def activated(activation: Activation, sums: Floats) -> Floats:
    return _FUNCTIONS[activation][0](sums)


def slope(activation: Activation, outputs: Floats) -> Floats | float:
    return _FUNCTIONS[activation][1](outputs)


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """y = f(W·x + b). ``sources`` are as for :class:`Layer`."""

    weights: Floats
    biases: Floats
    activation: Activation
    sources: Ints | None = None

    def inputs(self, values: Sequence[Floats]) -> Floats:
        """Its own, from the network's inputs and the outputs of each layer before it."""
        return values[-1] if self.sources is None else np.hstack(values)[..., self.sources]

    def apply(self, x: Floats) -> Floats:
        return activated(self.activation, x @ self.weights.T + self.biases)

    def reading(self, offsets: Floats | float, gains: Floats | float) -> "FloatLayer":
        """The same layer for inputs x, where this one reads (x − offsets)·gains."""
        weights = self.weights.astype(np.float64) * gains
        biases = self.biases - (weights * offsets).sum(axis=1)
        return replace(self, weights=weights, biases=biases)


def random_layers(
    sizes: Sequence[int], hidden: Activation, rng: np.random.Generator
) -> list[FloatLayer]:
    """Weights that keep the spread of the values from layer to layer. The last gives scores."""
    gain = 2 if hidden == "relu" else 1
    return [
        FloatLayer(
            rng.normal(0, np.sqrt(gain / inputs), (neurons, inputs)).astype(np.float32),
            np.zeros(neurons, np.float32),
            hidden if number < len(sizes) - 2 else "score",
        )
        for number, (inputs, neurons) in enumerate(pairwise(sizes))
    ]


def forward(layers: Sequence[FloatLayer], x: Floats) -> list[Floats]:
    """The inputs, and then each layer's outputs."""
    values = [x]
    for layer in layers:
        values.append(layer.apply(layer.inputs(values)))
    return values


def outputs(layers: Sequence[FloatLayer], rows: Ints) -> Floats:
    """The last layer's, in bounded memory."""
    batches = np.array_split(rows, len(rows) // 4096 + 1)
    return np.concatenate([forward(layers, batch.astype(np.float64))[-1] for batch in batches])


def backward(
    layers: Sequence[FloatLayer], values: Sequence[Floats], gradient: Floats
) -> Iterator[tuple[int, Floats]]:
    """From the last layer of a plain chain to the first: its number, and its sums' gradient."""
    for number in reversed(range(len(layers))):
        layer = layers[number]
        outgoing = values[number + 1]
        if layer.activation == "threshold":  # it has no slope, so it borrows a sigmoid's
            outgoing = activated("sigmoid", values[number] @ layer.weights.T + layer.biases)
        kind = "sigmoid" if layer.activation == "threshold" else layer.activation
        at_sums = gradient * slope(kind, outgoing)
        if number:
            gradient = at_sums @ layer.weights
        yield number, at_sums
