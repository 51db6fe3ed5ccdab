"""Turns an imported network's input transform into the host's scaling, which makes integers."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Dataset, Schema
from ..data.labels import listed_features
from ..messages import warn
from ..reference import Format, Scaling
from ..reference.fixed import Ints
from ..training.arrays import Floats
from ..training.inputs.encoding import by_channel, channel_numbers, engine_features, is_whole
from ..training.layers.activations import FakeQuant
from .layer_list import InputTransform
from .network import ImportedNetwork

_VARIED_COPIES = 200


def with_constant_features_varied(data: Dataset) -> NDArray[Any]:
    """The samples, and then copies in which each feature that never varies does.

    The network was trained on other data, and may well depend on a flag that is rare in these.
    """
    samples = data.samples
    constants = np.flatnonzero(samples.min(axis=0) == samples.max(axis=0))
    if data.schema.image_shape is not None or not constants.size or len(samples) < 2:
        return samples
    names = listed_features(constants.tolist(), data.schema.feature_names)
    warn(
        f"the calibration data never varies {names}, so its range is a "
        "guess: 0 to 1 for a flag, or else 0 to twice its value; add samples in which it varies"
    )
    count = max(2 * len(constants), min(len(samples), _VARIED_COPIES))
    copies = samples[np.arange(count) % len(samples)].astype(np.float64)
    rows, features = np.arange(count), constants[np.arange(count) // 2 % len(constants)]
    usual = copies[rows, features]
    copies[rows, features] = np.where(np.isin(usual, (0, 1)), 1, 2 * usual) * (rows % 2)
    return np.concatenate([samples, copies])


def choose_input_scaling(
    imported: ImportedNetwork, samples: NDArray[Any], schema: Schema, bits: int
) -> tuple[Scaling, Format]:
    """A convolution needs one scale for each channel, and its padding needs 0 to stay 0."""
    transform, padded = imported.input_transform, imported.pads_its_input
    if imported.network.shape[:2] == (1, 1) and not padded and not transform.fake_quant:
        return engine_features(samples, bits=bits, schema=schema)[:2]
    channels = _channels(imported)
    ends = np.array([samples.min(axis=0), samples.max(axis=0)])
    ends = ends * transform.gains + transform.offsets
    lows, highs = by_channel(ends.min(axis=0), ends.max(axis=0), channels)
    if quant := transform.fake_quant:
        return _as_quantised(transform, quant, float(max(-lows.min(), highs.max())), padded=padded)
    affine = transform.gains, transform.offsets
    per_channel = all(np.allclose(*by_channel(part, part, channels)) for part in affine)
    holding = Format.holding(int(samples.min()), int(samples.max()))
    moves_padding = padded and transform.offsets.any()
    if is_whole(samples) and holding.bits <= bits and per_channel and not moves_padding:
        format = Format(bits, holding.signed)
        return Scaling(low=format.low, high=format.high), format
    # Min-max calibration, per channel.
    format = Format(bits, signed=padded and lows.min() < 0)
    offsets = 0 * lows if padded else lows
    scales = np.maximum(np.maximum(highs - offsets, offsets - lows), 1e-30) / format.high
    return _scaling(transform, scales[channels], offsets[channels], format.low, format.high), format


def feature_scales(imported: ImportedNetwork, scaling: Scaling) -> tuple[Floats, Floats]:
    """Per channel, the scale and offset by which a feature stands for the network's real input."""
    transform = imported.input_transform
    first = np.unique(_channels(imported), return_index=True)[1]
    if (quant := transform.fake_quant) and quant.bipolar:
        return np.full(len(first), 2 * quant.scale), np.full(len(first), -quant.scale)
    scales = transform.gains / np.array(scaling.gains)
    offsets = transform.offsets + transform.gains * np.array(scaling.offsets)
    return scales[first], (offsets - scales * scaling.zero_point)[first]


def _channels(imported: ImportedNetwork) -> Ints:
    return channel_numbers(imported.network.shape, imported.network.channels_first)


def _as_quantised(
    transform: InputTransform, quant: FakeQuant, peak: float, *, padded: bool
) -> tuple[Scaling, Format]:
    """The host does the network's own rounding. ``peak`` is the greatest magnitude it rounds."""
    if quant.bipolar:
        # A scale so coarse that no sample lies beyond the two features, which meet at 0.
        return _scaling(transform, 4 * peak or 1, -(2 * peak or 0.5), 0, 1), Format(8)
    # Integers that a byte holds only with a zero point get one, unless 0 must stay 0.
    too_wide = Format.holding(quant.low, quant.high).bits > 8
    zero_point = -quant.low if too_wide and not padded else 0
    low, high = quant.low + zero_point, quant.high + zero_point
    offset = quant.rounding_offset
    scaling = _scaling(transform, quant.scale, -offset * quant.scale, low, high)
    scaling = replace(scaling, rounding=quant.rounding, zero_point=zero_point - offset)
    holding = Format.holding(low, high)
    return scaling, Format(8 if holding.bits <= 8 else 16, holding.signed)


def _scaling(transform: InputTransform, scales: Any, offsets: Any, low: int, high: int) -> Scaling:
    """So that the network's real input is feature·scales + offsets."""

    def compact(values: Floats) -> tuple[float, ...]:
        return tuple(map(float, values[:1] if (values == values[0]).all() else values))

    offsets, gains = (offsets - transform.offsets) / transform.gains, transform.gains / scales
    return Scaling(low=low, high=high, offsets=compact(offsets), gains=compact(gains))
