"""Quantisation-aware fine-tuning of a plain chain of dense layers, for narrow weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...reference import Layer
from ...reference.fixed import Ints
from ..arrays import Floats
from ..layers.descent import descend, predictions
from ..layers.network import FloatNetwork
from .quantiser import QuantisedLayer, Quantiser, calibration_rows

_STEPS, _RATE = 3000, 0.002
_LATENT_SCALE = 16
"""Adam moves all parameters at one rate, so a latent weight is its integer over this."""


def fine_tune(
    network: FloatNetwork,
    quantised: Sequence[QuantisedLayer],
    rows: Ints,
    quantiser: Quantiser,
    *,
    exclusive: bool,
    rng: np.random.Generator,
) -> list[Layer]:
    """Distils the float ``network`` into layers that keep the scales and shifts of ``quantised``.

    ``exclusive`` is as for :func:`descend`.
    """
    high = quantiser.precision.weight.high
    wanted = predictions(network.outputs(rows).astype(np.float32), exclusive=exclusive)
    mean = calibration_rows(network, rows).mean(axis=0).astype(np.float32)
    centred = [network.layers[0].fold_normalisation(-mean, 1), *network.layers[1:]]
    input_scales: Floats = np.ones(1)
    weight_scales, latent = [], []
    for layer, fixed in zip(centred, quantised, strict=True):
        scales = (fixed.accumulator_scales[:, None] / input_scales).astype(np.float32)
        weight_scales.append(scales)
        input_scales = fixed.output_scales
        weights = (layer.weights / scales / _LATENT_SCALE).astype(np.float32)
        latent.append(replace(layer, weights=weights, biases=layer.biases.astype(np.float32)))

    def integers(weights: Floats) -> Floats:
        limit = (high + 0.5) / _LATENT_SCALE
        np.clip(weights, -limit, limit, out=weights)
        return np.asarray(np.clip(np.rint(_LATENT_SCALE * weights), -high, high))

    descend(
        latent,
        lambda batch: (rows[batch].astype(np.float32) - mean, wanted[batch]),
        samples=len(rows),
        steps=_STEPS,
        rate=_RATE,
        exclusive=exclusive,
        fake_quantise=lambda number, weights: integers(weights) * weight_scales[number],
        rng=rng,
    )
    tuned = []
    for number, layer in enumerate(latent):
        codes, dense = integers(layer.weights).astype(np.int64), quantised[number].dense
        biases = layer.biases / quantised[number].accumulator_scales
        if number == 0:
            biases -= codes @ mean  # The core's inputs are not centred.
        format = dense.bias_format(quantiser.inputs, quantiser.precision)
        biases = np.clip(np.rint(biases), format.low, format.high)
        tuned.append(replace(dense, weights=codes, biases=biases.astype(np.int64)))
    return tuned
