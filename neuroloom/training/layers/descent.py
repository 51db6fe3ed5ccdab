"""Trains a chain of layers with Adam."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...reference.fixed import Ints
from ..arrays import Floats, softmax
from .activations import activated
from .adam import Adam, batches
from .dense import backward, forward
from .network import FloatLayer

BATCH = 128

Batch = Callable[[Ints], tuple[Floats, Floats]]
"""The inputs of some rows, and the probability wanted of each output."""


def predictions(scores: Floats, *, exclusive: bool, squared_error: bool = False) -> Floats:
    """What is compared with the wanted outputs."""
    if squared_error:
        return scores
    return softmax(scores) if exclusive else activated("sigmoid", scores)


def descend(
    layers: Sequence[FloatLayer],
    batch: Batch,
    *,
    samples: int,
    steps: int,
    rate: float,
    decay: float = 0,
    penalty: float = 0,
    exclusive: bool = True,
    squared_error: bool = False,
    fake_quantise: Callable[[int, Floats], Floats] | None = None,
    rng: np.random.Generator,
) -> None:
    """Lower the cross-entropy in place: over a softmax if ``exclusive``, or of each output alone.

    With ``squared_error``, lower the squared error of the outputs themselves instead.
    ``decay`` is decoupled weight decay, and ``penalty`` an L2 penalty.
    ``fake_quantise`` takes a layer's number and latent weights, and gives those of the forward
    pass. Its gradient is the straight-through estimator.
    """
    parameters = [array for layer in layers for array in (layer.weights, layer.biases)]
    adam = Adam(parameters, rate=rate, steps=steps)
    for rows in batches(samples, size=BATCH, steps=steps, rng=rng):
        x, wanted = batch(rows)
        effective = layers
        if fake_quantise:
            effective = [
                replace(layer, weights=fake_quantise(i, layer.weights))
                for i, layer in enumerate(layers)
            ]
        values = forward(effective, x)
        predicted = predictions(values[-1], exclusive=exclusive, squared_error=squared_error)
        gradients: list[Floats] = []
        for number, at_sums in backward(effective, values, (predicted - wanted) / len(x)):
            at_weights = at_sums.T @ values[number]
            if penalty:
                at_weights += np.float32(penalty) * layers[number].weights
            gradients[:0] = [at_weights, at_sums.sum(axis=0)]
        adam.step(gradients)
        for layer in layers if decay else ():
            layer.weights[:] *= 1 - decay * adam.rate
