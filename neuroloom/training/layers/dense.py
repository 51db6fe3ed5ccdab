"""Initialisation, forward pass and backpropagation of dense layers, in the inputs' precision."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...reference.models.layers import Activation
from ..arrays import Floats
from .activations import activated, derivative
from .network import FloatLayer


def random_layers(
    sizes: Sequence[int], hidden: Activation, rng: np.random.Generator
) -> list[FloatLayer]:
    """He's initialisation for ReLU, and else LeCun's. The last layer gives scores."""
    gain = 2 if hidden == "relu" else 1
    layers = []
    for inputs, neurons in pairwise(sizes):
        weights = rng.normal(0, np.sqrt(gain / inputs), (neurons, inputs)).astype(np.float32)
        layers.append(FloatLayer(weights, np.zeros(neurons, np.float32), hidden))
    return [*layers[:-1], replace(layers[-1], activation="score")]


def forward(layers: Sequence[FloatLayer], x: Floats) -> list[Floats]:
    """The inputs, and then each layer's outputs."""
    values = [x]
    for layer in layers:
        (inputs,) = layer.inputs(values)
        values.append(activated(layer.activation, inputs @ layer.weights.T + layer.biases))
    return values


def backward(
    layers: Sequence[FloatLayer], values: Sequence[Floats], gradient: Floats
) -> Iterator[tuple[int, Floats]]:
    """From the last layer of a plain chain to the first: its number, and its sums' gradient."""
    for number, layer in reversed(list(enumerate(layers))):
        activation, outputs = layer.activation, values[number + 1]
        if activation == "threshold":  # Surrogate gradient: a sigmoid's.
            activation = "sigmoid"
            outputs = activated(activation, values[number] @ layer.weights.T + layer.biases)
        at_sums = gradient * derivative(activation, outputs)
        if number:
            gradient = at_sums @ layer.weights
        yield number, at_sums
