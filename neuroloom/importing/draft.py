"""A multilayer perceptron that is built up one operator at a time."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..reference import InputError
from ..reference.layers import Activation
from ..training.layers.adam import Floats
from ..training.layers.floats import FloatLayer

MAX_WEIGHTS = 16_000_000


@dataclass(frozen=True)
class Draft:
    """Finished layers, and an affine map that is still open. With no matrix, it is elementwise."""

    width: int
    layers: tuple[FloatLayer, ...] = ()
    matrix: Floats | None = None
    gains: Floats = field(default_factory=lambda: np.ones(1))
    """Applied to the inputs of the open map, before any matrix."""
    offsets: Floats = field(default_factory=lambda: np.zeros(1))

    def scaled(self, gains: Floats | float = 1, offsets: Floats | float = 0) -> "Draft":
        """x·gains + offsets."""
        column = np.broadcast_to(gains, self.width)
        moved = self.offsets * column + offsets
        if self.matrix is None:
            return replace(self, gains=self.gains * column, offsets=moved)
        return replace(self, matrix=self.matrix * column[:, None], offsets=moved)

    def multiplied(self, matrix: Floats) -> "Draft":
        """matrix·x."""
        if matrix.ndim != 2 or matrix.shape[1] != self.width:
            raise InputError(f"a matrix of shape {matrix.shape} cannot take {self.width} values")
        if (
            len(matrix) * (self.width if self.matrix is None else self.matrix.shape[1])
            > MAX_WEIGHTS
        ):
            raise InputError(f"a layer may have {MAX_WEIGHTS:,} weights")
        return Draft(
            len(matrix),
            self.layers,
            matrix * self.gains if self.matrix is None else matrix @ self.matrix,
            offsets=matrix @ np.broadcast_to(self.offsets, self.width),
        )

    def activated(self, activation: Activation) -> "Draft":
        own = self if self.matrix is not None else self.multiplied(np.eye(self.width))
        assert own.matrix is not None
        layer = FloatLayer(own.matrix, np.broadcast_to(own.offsets, self.width).copy(), activation)
        return Draft(self.width, (*self.layers, layer))

    @property
    def closed(self) -> bool:
        """Whether nothing has been done since the last activation function."""
        return self.matrix is None and bool((self.gains == 1).all() and not self.offsets.any())

    def scores(self) -> list[FloatLayer]:
        """The layers, ending in scores that order as the outputs do.

        A last sigmoid is dropped: it keeps the order, and in fixed point would make ties. One
        output becomes two scores, so that class 1 is the answer where it is positive.
        """
        draft = self
        if self.closed and self.layers and self.layers[-1].activation in ("sigmoid", "bipolar"):
            *hidden, last = self.layers
            draft = Draft(self.width, tuple(hidden), last.weights, offsets=last.biases)
        if draft.width == 1:
            draft = draft.multiplied(np.array([[0.0], [1.0]]))
        layers = list(draft.activated("score").layers)
        if not all(np.isfinite(p).all() for layer in layers for p in (layer.weights, layer.biases)):
            raise InputError("the network has weights that are NaN or infinite")
        return layers
