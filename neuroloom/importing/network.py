"""An imported network, still in floating point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..data.labels import listed
from ..reference import InputError
from ..reference.fixed import Ints
from ..reference.models.layers import Activation
from ..training.arrays import Floats
from ..training.layers.network import FloatLayer, FloatNetwork
from .builder import GraphBuilder
from .layer_list import InputTransform
from .tensor import SymbolicTensor

InputMode = Literal["real", "codes"]
"""What the user gives for an integer input: real values, or the integers themselves."""

_MLP_ACTIVATIONS: dict[str | None, tuple[Activation, float]] = {
    "Identity": ("linear", 1),
    "Relu": ("relu", 1),
    "Sigmoid": ("sigmoid", 1),
    "Tanh": ("bipolar", 2),
}
"""Operators that an `Mlp` has built in, with the factor that their sums need."""


@dataclass(frozen=True, eq=False)
class QuantParams:
    """real = (code − zero_point) × scale, where a code is an integer from ``low`` to ``high``."""

    scale: Floats
    zero_point: Floats
    low: int
    high: int

    def __str__(self) -> str:
        if np.ptp(self.scale) or np.ptp(self.zero_point):
            return "a scale and a zero point for each channel"
        return f"scale {self.scale.flat[0]:.6g} and zero point {self.zero_point.flat[0]:g}"

    def codes(self, real: Any) -> Any:
        """Neither rounded nor saturated."""
        return real / self.scale + self.zero_point


@dataclass(frozen=True, eq=False)
class ImportedNetwork:
    """The ``network`` takes what the ``input_transform`` makes of a user's raw values."""

    network: FloatNetwork
    input_transform: InputTransform
    score_function: str | None = None
    """The operator that was dropped from its end, for the host to apply."""
    single_output: bool = False
    """The file has one output, which became the second of two scores. The first is a threshold."""
    is_classifier: bool = False
    """It ended in a softmax, an arg-max or labels, so it is surely one."""
    prequantised: bool = False
    """The file has quantising operators, so it has integer weights to recover."""
    classes: Sequence[str] | None = None
    left_out: str | None = None
    """An operator after ``score_function``, which changes the file's values but not its answers."""
    input_params: QuantParams | None = None
    """Where the file's input is integers. The network takes those, until :meth:`in_mode`."""
    output_params: QuantParams | None = None
    """Where the file's output is integers. The network gives real values all the same."""

    @classmethod
    def of(
        cls, builder: GraphBuilder, output: SymbolicTensor, score_function: str | None = None
    ) -> "ImportedNetwork":
        """A last sigmoid is dropped: it keeps the order, and in fixed point would make ties.

        ``score_function`` names one that has been dropped already.
        """
        y = output.fold_prescale()
        ends_plainly = y.is_unscaled and not y.pooling and score_function is None
        if ends_plainly and y.function and y.function.name in ("Sigmoid", "Tanh"):
            score_function, y = y.function.name, replace(y, function=None)
        if single_output := y.size == 1:
            y = builder.matmul(y.reshape(1, 1), np.array([[0.0], [1.0]]))
        network = builder.network(y)
        return cls(network, builder.input_transform, score_function, single_output)

    @property
    def outputs(self) -> int:
        return int(np.prod(self.network.shapes[-1]))

    @property
    def may_be_regressor(self) -> bool:
        """Its one output is no probability, so labels cannot judge it before it has a threshold."""
        return self.single_output and not self.score_function

    @property
    def pads_its_input(self) -> bool:
        geometries = (layer.geometry for layer in self.network.layers)
        return any(0 in geometry.maps and geometry.window.is_padded for geometry in geometries)

    def fold_input(self, gains: Floats | float, offsets: Floats | float) -> "ImportedNetwork":
        """The same network for raw values x, where this one takes x·gains + offsets."""
        old = self.input_transform
        new = replace(old, gains=old.gains * gains, offsets=old.offsets + old.gains * offsets)
        return replace(self, input_transform=new)

    def in_mode(self, mode: InputMode | None) -> "ImportedNetwork":
        """With an integer input's quantisation folded in, if it is to be given real values."""
        if mode != "real" or (params := self.input_params) is None:
            return self
        return self.fold_input(1 / params.scale, params.zero_point)

    def with_classes(self, classes: Sequence[str] | None) -> "ImportedNetwork":
        return replace(self, classes=classes or self.classes)

    def with_last_layer(self, weights: Floats, biases: Floats) -> "ImportedNetwork":
        *hidden, last = self.network.layers
        last = replace(last, weights=weights, biases=biases)
        return replace(self, network=replace(self.network, layers=[*hidden, last]))

    def scores(self, samples: NDArray[Any]) -> Floats:
        batches = np.array_split(samples, len(samples) // 4096 + 1)
        inputs = map(self.input_transform.apply, batches)
        return np.concatenate([self.network.outputs(x) for x in inputs])

    @np.errstate(all="ignore")
    def finite_scores(self, samples: NDArray[Any]) -> Floats:
        """Refuses a sample that gives NaN or infinity, and names the operator that does it."""
        scores = self.scores(samples)
        if (finite := np.isfinite(scores).all(axis=1)).all():
            return scores
        row = int(finite.argmin())
        maps = self.network.run(self.input_transform.apply(samples[row : row + 1]))[0]
        outputs = zip(self.network.layers, maps[1:], strict=True)
        function = next((layer.function for layer, y in outputs if not np.isfinite(y).all()), None)
        names = function.operators if function else ()
        source = f"the operator {listed(list(map(repr, names)))}" if names else "the network"
        raise InputError(f"{source} gives NaN or infinity for sample {row + 1}; check its scale")

    @np.errstate(all="ignore")
    def accuracy(self, samples: NDArray[Any], truth: Ints) -> float:
        return float((self.scores(samples).argmax(axis=1) == truth).mean())

    def mlp_layers(self) -> list[FloatLayer] | None:
        """Layers that take raw values, if an :class:`Mlp` can hold the network."""
        if self.prequantised or any(shape[:2] != (1, 1) for shape in self.network.shapes):
            return None
        layers = []
        for number, layer in enumerate(self.network.layers):
            geometry, name = layer.geometry, layer.function.name if layer.function else "Identity"
            chained = geometry.maps == (number,) and not geometry.pooling
            pointwise = geometry.window.area == 1 and not geometry.window.is_padded
            diagonal = geometry.groups > 1 and layer.weights.shape == (geometry.groups, 1)
            is_dense = chained and pointwise and (geometry.groups == 1 or diagonal)
            if not is_dense or name not in _MLP_ACTIVATIONS:
                return None
            activation, factor = _MLP_ACTIVATIONS[name]
            weights = np.diag(layer.weights[:, 0]) if diagonal else layer.weights
            layers.append(FloatLayer(weights * factor, layer.biases * factor, activation))
        if layers[-1].activation == "linear":
            layers[-1] = replace(layers[-1], activation="score")
        else:
            layers.append(FloatLayer(np.eye(self.outputs), np.zeros(self.outputs), "score"))
        first, transform = layers[0], self.input_transform
        biases = first.biases + first.weights @ transform.offsets
        return [replace(first, weights=first.weights * transform.gains, biases=biases), *layers[1:]]
