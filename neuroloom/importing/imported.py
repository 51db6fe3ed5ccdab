"""A network that has been read, still in floating point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference.models.layers import Activation
from ..training.arrays import Floats
from ..training.layers.network import FloatLayer, FloatNetwork
from .codes import Quantisation, Reading
from .draft import Draft
from .finished import Entry
from .flow import Flow

_PERCEPTRON_FUNCTIONS: dict[str | None, tuple[Activation, float]] = {
    "Identity": ("linear", 1),
    "Relu": ("relu", 1),
    "Sigmoid": ("sigmoid", 1),
    "Tanh": ("bipolar", 2),
}
"""Each with the factor that its sums need."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Imported:
    """The ``network`` reads what the ``entry`` makes of a user's raw values."""

    network: FloatNetwork
    entry: Entry
    quantised: bool = False
    ranked: bool = False
    """It ended in a softmax, an arg-max or labels, so it is surely a classifier."""
    function: str | None = None
    """The operator that was dropped from its end."""
    one_output: bool = False
    """Its one output is the second score. The first is where that is cut into two classes."""
    classes: tuple[str, ...] | None = None
    left_out: str | None = None
    """An operator after ``function``, which changes the file's values but not its answers."""
    input_codes: Quantisation | None = None
    """Where the file's input is integers. The network takes those, until :meth:`taking`."""
    output_codes: Quantisation | None = None
    """Where the file's output is integers. The network gives real values all the same."""

    @classmethod
    def of(
        cls,
        draft: Draft,
        flow: Flow,
        *,
        quantised: bool = False,
        ranked: bool = False,
        function: str | None = None,
    ) -> "Imported":
        """A last sigmoid is dropped: it keeps the order, and in fixed point would make ties.

        ``function`` names one that has been dropped already.
        """
        flow = flow.simplified()
        ends_plainly = flow.is_plain and not flow.pooling and function is None
        if ends_plainly and flow.function and flow.function.name in ("Sigmoid", "Tanh"):
            function, flow = flow.function.name, replace(flow, function=None)
        if one_output := flow.places.size == 1:
            flow = draft.multiplied(flow.at(flow.places.reshape(1, 1)), np.array([[0.0], [1.0]]))
        network = draft.network(flow)
        return cls(
            network=network,
            entry=draft.entry,
            quantised=quantised,
            ranked=ranked,
            function=function,
            one_output=one_output,
        )

    @property
    def outputs(self) -> int:
        return int(np.prod(self.network.shapes[-1]))

    @property
    def pads_its_input(self) -> bool:
        return any(
            0 in own.geometry.maps and own.geometry.window.is_padded for own in self.network.layers
        )

    def reading(self, gains: Floats | float, offsets: Floats | float) -> "Imported":
        """The same for raw values x, where this one takes x·gains + offsets."""
        entry = self.entry
        moved = replace(
            entry, gains=entry.gains * gains, offsets=entry.offsets + entry.gains * offsets
        )
        return replace(self, entry=moved)

    def taking(self, reading: Reading | None) -> "Imported":
        """The same for an integer input that is given as real values, or as codes."""
        if reading != "real" or (codes := self.input_codes) is None:
            return self
        return self.reading(1 / codes.scale, codes.zero_point)

    def cut_at(self, score: float) -> "Imported":
        *hidden, last = self.network.layers
        last = replace(last, biases=np.array([score, last.biases[1]]))
        return replace(self, network=replace(self.network, layers=[*hidden, last]))

    def rescaled(self, units: Floats, zeros: Floats) -> "Imported":
        """With outputs y, where this one gives y·units + zeros. The last layer must be plain."""
        *hidden, last = self.network.layers
        last = replace(
            last, weights=last.weights / units[:, None], biases=(last.biases - zeros) / units
        )
        return replace(self, network=replace(self.network, layers=[*hidden, last]))

    def scores(self, samples: NDArray[Any]) -> Floats:
        parts = np.array_split(samples, len(samples) // 4096 + 1)
        return np.concatenate([self.network.outputs(self.entry.apply(own)) for own in parts])

    def perceptron(self) -> list[FloatLayer] | None:
        """Layers that read raw values, if it is a plain chain with an :class:`Mlp`'s functions."""
        if self.quantised or any(shape[:2] != (1, 1) for shape in self.network.shapes):
            return None
        layers = []
        for number, layer in enumerate(self.network.layers):
            reach, function = layer.geometry, layer.function
            if reach.maps != (number,) or reach.window.area > 1 or reach.window.is_padded:
                return None
            known = _PERCEPTRON_FUNCTIONS.get(function.name if function else "Identity")
            if (
                known is None
                or reach.pooling
                or (reach.groups > 1 and layer.weights.shape != (reach.groups, 1))
            ):
                return None
            weights = layer.weights if reach.groups == 1 else np.diag(layer.weights[:, 0])
            layers.append(FloatLayer(weights * known[1], layer.biases * known[1], known[0]))
        if layers[-1].activation == "linear":
            layers[-1] = replace(layers[-1], activation="score")
        else:
            count = self.outputs
            layers.append(FloatLayer(np.eye(count), np.zeros(count), "score"))
        first, entry = layers[0], self.entry
        biases = first.biases + first.weights @ entry.offsets
        return [replace(first, weights=first.weights * entry.gains, biases=biases), *layers[1:]]
