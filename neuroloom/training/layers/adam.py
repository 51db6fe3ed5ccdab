"""Adam over minibatches, with cosine decay of the learning rate."""

import logging
from collections.abc import Iterator, Sequence
from math import ceil, cos, pi

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

log = logging.getLogger(__name__)


class Adam:
    """Updates the ``parameters`` in place, ``steps`` times."""

    def __init__(self, parameters: Sequence[Floats], *, rate: float, steps: int) -> None:
        self._parameters, self._rate, self._steps = parameters, rate, steps
        self._means = [np.zeros_like(p) for p in parameters]
        self._squares = [np.zeros_like(p) for p in parameters]
        self._taken = 0

    @property
    def rate(self) -> float:
        return self._rate * (1 + cos(pi * self._taken / (self._steps + 1))) / 2

    def step(self, gradients: Sequence[Floats]) -> None:
        self._taken += 1
        size = self.rate * (1 - 0.999**self._taken) ** 0.5 / (1 - 0.9**self._taken)
        for p, mean, square, gradient in zip(
            self._parameters, self._means, self._squares, gradients, strict=True
        ):
            # The tiny term keeps idle weights out of the denormal range, which is very slow.
            mean += 0.1 * (gradient - mean + 1e-20)
            square += 0.001 * (gradient * gradient - square + 1e-20)
            p -= size * mean / (np.sqrt(square) + 1e-8)


def batches(
    samples: int, *, size: int, steps: int, rng: np.random.Generator, what: str = "Training"
) -> Iterator[NDArray[np.intp]]:
    """``steps`` shuffled batches of row numbers, with progress reported."""
    per_epoch = ceil(samples / size)
    for step in range(steps):
        if step % per_epoch == 0:
            epoch = np.array_split(rng.permutation(samples), per_epoch)
        if step % 100 == 0:
            log.info(f"{what}: {step / steps:.0%}", extra={"transient": True})
        yield epoch[step % per_epoch]
