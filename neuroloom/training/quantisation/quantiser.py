"""Post-training quantisation of a network, a layer at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Cnn, Convolution, Format, Layer, Precision
from ...reference.fixed import Ints
from ..arrays import Floats, subsample
from ..layers.network import FloatLayer, FloatNetwork
from .requantisation import choose_requantisation
from .weights import WeightQuantiser, largest_weights, recover_weight_scales

MOST_CALIBRATION_ROWS = 10_000
_CALIBRATION_VALUES = 6_000_000


def calibration_rows(network: FloatNetwork, rows: NDArray[Any]) -> NDArray[Any]:
    """As many as keep the largest map of them all in memory."""
    most = np.clip(_CALIBRATION_VALUES // network.largest_map, 50, MOST_CALIBRATION_ROWS)
    return subsample(rows, int(most))


@dataclass(frozen=True, eq=False)
class QuantisedLayer:
    """A layer in fixed point, with the per-channel scales of its accumulators and of its map."""

    convolution: Convolution
    sources: Ints | None
    accumulator_scales: Floats
    output_scales: Floats
    weights_recovered: bool
    """It has the very integers that its weights were quantised to elsewhere."""

    @property
    def dense(self) -> Layer:
        """As an :class:`Mlp` holds it. It must have been quantised ``for_mlp``."""
        layer = self.convolution
        return Layer(
            weights=layer.weights,
            biases=layer.biases,
            shifts=layer.shifts,
            activation=layer.activation,
            sources=self.sources,
        )


@dataclass(frozen=True, kw_only=True)
class Quantiser:
    """Makes layers of this ``precision``, for samples whose features have the format ``inputs``."""

    inputs: Format
    precision: Precision
    for_mlp: bool = False
    """A :class:`Layer` has no gains, so weights that no shift can fit are clipped. And as each of
    its weights has one input, a weight's rounding error counts by that input's variance."""
    prequantised: bool = False
    """The network was quantised elsewhere: look for the integers that its weights had."""

    def cnn(self, network: FloatNetwork, rows: Ints) -> tuple[Cnn, list[QuantisedLayer]]:
        layers = self.layers(network, rows)
        cnn = Cnn(
            shape=network.shape,
            channels_first=network.channels_first,
            format=self.inputs,
            precision=self.precision,
            layers=tuple(layer.convolution for layer in layers),
        )
        return cnn, layers

    def layers(
        self, network: FloatNetwork, rows: Ints, *, output_scale: float | None = None
    ) -> list[QuantisedLayer]:
        """Of a network that takes the integer ``rows`` as they are, calibrated on some of them.

        ``output_scale`` fixes that of the last layer.
        """
        maps, sums = network.run(calibration_rows(network, rows))
        scales: list[Floats] = [np.ones(network.shape[2])]
        quantised = []
        *hidden, last = network.layers
        for layer, layer_sums in zip(hidden, sums, strict=False):
            quantised.append(self.layer(layer, maps[: len(scales)], scales, layer_sums))
            scales.append(quantised[-1].output_scales)
        final = self.layer(last, maps[:-1], scales, sums[-1], last=True, output_scale=output_scale)
        return [*quantised, final]

    def layer(
        self,
        layer: FloatLayer,
        maps: Sequence[Floats],
        scales: Sequence[Floats],
        sums: Floats,
        *,
        per_tensor: bool = False,
        last: bool = False,
        output_scale: float | None = None,
    ) -> QuantisedLayer:
        """``maps`` are all before the layer, and ``scales`` theirs, per channel.

        They and the layer's ``sums`` are real values, of the calibration data.
        """
        # Scores are compared, a reshape mixes the channels, and weights that were quantised
        # elsewhere stay integers only if all that they multiply has one scale.
        per_tensor |= last or self.prequantised or layer.geometry.reshaped is not None
        precision = self.precision
        layer = replace(layer, weights=layer.weights * layer.per_weight(scales))
        recovered = recover_weight_scales(layer.weights, precision) if self.prequantised else None
        min_max_scales = largest_weights(layer.weights) / precision.weight.high
        weight_scales = min_max_scales if recovered is None else recovered

        chosen = choose_requantisation(layer, sums, precision, last=last, per_tensor=per_tensor)
        requantisation = chosen.no_finer_than(weight_scales, per_tensor=per_tensor)
        if output_scale is not None:
            fixed = requantisation.with_scales(np.full(len(layer.biases), output_scale))
            requantisation = replace(fixed, rescalable=False)
        # Without a gain, no weight's scale can exceed that of the shifted sums.
        shifts_suffice = (weight_scales <= requantisation.sum_scales * (1 + 1e-9)).all()

        if self.for_mlp or (recovered is None and shifts_suffice):
            weights = WeightQuantiser(layer, requantisation, self.inputs, precision)
            convolution = weights.with_shifts(*self._statistics(layer, maps, scales))
        else:
            requantisation = requantisation.power_of_two_times(weight_scales)
            weights = WeightQuantiser(layer, requantisation, self.inputs, precision)
            convolution = weights.with_scales(weight_scales)
        return QuantisedLayer(
            convolution,
            layer.sources,
            requantisation.sum_scales / 2.0**convolution.shifts,
            _after_pooling(layer, requantisation.output_scales),
            weights_recovered=recovered is not None,
        )

    def _statistics(
        self, layer: FloatLayer, maps: Sequence[Floats], scales: Sequence[Floats]
    ) -> tuple[list[Floats], Floats | float]:
        """In integers: the means of the layer's input maps, and each weight's importance."""
        inputs = list(zip(layer.inputs(maps), layer.inputs(scales), strict=True))
        means = [x.mean(axis=0, keepdims=True) / scale for x, scale in inputs]
        if not self.for_mlp:
            return means, 1
        ((x, scale),) = inputs
        return means, (x / scale).var(axis=(0, 1, 2)) + 1e-3


def _after_pooling(layer: FloatLayer, scales: Floats) -> Floats:
    """The scales of the layer's map. Mean pooling divides by a power of two, not by its area."""
    pooling, reshaped = layer.geometry.pooling, layer.geometry.reshaped
    if pooling and pooling.kind == "mean":
        scales = scales * (2**pooling.shift / pooling.window.area)
    return np.resize(scales, reshaped[2]) if reshaped else scales


def saturations(network: Cnn, rows: Ints) -> int:
    """How many of the layers' outputs are clipped by their format."""
    count = 0
    for batch in network.batches(rows):
        maps = network.maps(batch)
        for layer in network.layers:
            if layer.table is None:
                count += layer.cut_off(layer.sums_over(maps), network.precision)
    return count
