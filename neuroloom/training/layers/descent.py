"""Trains a chain of layers with Adam."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...reference.fixed import Ints
from .adam import Adam, Floats, batches, softmax
from .floats import FloatLayer, activated, backward, forward

BATCH = 128

Batch = Callable[[Ints], tuple[Floats, Floats]]
"""The inputs of some rows, and the probability wanted of each output."""


def beliefs(scores: Floats, *, exclusive: bool, squares: bool) -> Floats:
    """What is compared with the wanted outputs."""
    if squares:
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
    squares: bool = False,
    seen_as: Callable[[int, Floats], Floats] | None = None,
    rng: np.random.Generator,
) -> None:
    """Lower the cross-entropy in place: over a softmax if ``exclusive``, or of each output alone.

    With ``squares``, lower the squared error of the outputs themselves instead.
    ``decay`` shrinks the weights at each step, and ``penalty`` adds their squares to the loss.
    ``seen_as`` gives the weights that a layer's number and true weights act as. The gradient
    passes straight through it.
    """
    adam = Adam(
        [p for layer in layers for p in (layer.weights, layer.biases)], rate=rate, steps=steps
    )
    for rows in batches(samples, size=BATCH, steps=steps, rng=rng):
        x, wanted = batch(rows)
        seen = layers
        if seen_as:
            seen = [
                replace(layer, weights=seen_as(i, layer.weights)) for i, layer in enumerate(layers)
            ]
        values = forward(seen, x)
        believed = beliefs(values[-1], exclusive=exclusive, squares=squares)
        gradients: list[Floats] = []
        for number, at_sums in backward(seen, values, (believed - wanted) / len(x)):
            at_weights = at_sums.T @ values[number]
            if penalty:
                at_weights += np.float32(penalty) * layers[number].weights
            gradients[:0] = [at_weights, at_sums.sum(axis=0)]
        adam.step(gradients)
        for layer in layers if decay else ():
            layer.weights[:] *= 1 - decay * adam.rate
