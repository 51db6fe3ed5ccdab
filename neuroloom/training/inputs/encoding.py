"""Chooses how a user's numbers become a core's integer features and code bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Schema
from ...data.encoding import flag_places
from ...reference import Format, InputError, Scaling, Thermometer
from ...reference.fixed import Ints
from ...reference.models.windows import MapShape

_SMALLEST, _LARGEST = 1e-150, 1e150
_FLAG_REACH = 2


def is_whole(samples: NDArray[Any]) -> bool:
    return samples.dtype.kind in "biu" or not (samples % 1).any()


def choose_scaling(
    samples: NDArray[Any], *, bits: int, schema: Schema | None = None
) -> tuple[Scaling, Format]:
    """Integers that fit ``bits`` stay as they are. Otherwise each feature's range fills them.

    With categories in the ``schema``, integers fill them too, or a 0 or 1 would count for little.
    """
    low, high = int(samples.min()), int(samples.max())
    flagged = schema is not None and bool(flag_places(schema.columns))
    if is_whole(samples) and not flagged and Format.holding(low, high).bits <= bits:
        return Scaling(low=low, high=high), Format.holding(low, high)
    pictures = schema is not None and schema.image_shape is not None
    return filling(samples, Format(bits).high, pictures=pictures), Format(bits)


def filling(samples: NDArray[Any], high: int, *, pictures: bool) -> Scaling:
    """Min-max scaling from 0 to ``high``. Pixels and the like share a scale, and keep their 0."""
    least, most = samples.min(axis=0).astype(float), samples.max(axis=0).astype(float)
    spans, bottom, top = most - least, float(least.min()), float(most.max())
    _check_range(bottom, top)
    varying = spans[spans > 0] if spans.any() else np.zeros(1)
    start = 0.0 if 0 <= bottom <= top / 8 else bottom
    usual = np.median(varying) if pictures else varying.min()
    if usual >= (top - start) / 2 > 0 and (pictures or is_whole(samples)):
        return Scaling(low=0, high=high, offsets=(start,), gains=(high / (top - start),))
    # What never varied may yet do so: a 0 or 1 is likely a flag, and any other value a level.
    still = spans < _SMALLEST
    flag = np.isin(least, (0, 1))
    spans = np.where(still, np.where(flag, 1, 2 * np.maximum(np.abs(least), _SMALLEST)), spans)
    least = np.where(still, np.where(flag, 0, least - spans / 2), least)
    return _scaling(high, least, high / spans)


def _scaling(high: int, offsets: NDArray[Any], gains: NDArray[Any]) -> Scaling:
    return Scaling(low=0, high=high, offsets=tuple(offsets.tolist()), gains=tuple(gains.tolist()))


def _check_range(low: float, high: float) -> None:
    if max(-low, high) > _LARGEST:
        raise InputError(f"a value is beyond {_LARGEST:g}, and cannot be scaled; correct it")


def engine_features(
    values: NDArray[Any], *, bits: int = 8, schema: Schema | None = None
) -> tuple[Scaling, Format, Ints]:
    """The scaling, format and rows for the array, whose features are always ``bits`` wide."""
    scaling, format = choose_scaling(values, bits=bits, schema=schema)
    return scaling, Format(bits, format.signed), scaling.apply(values)[0]


def channel_features(
    values: NDArray[Any], shape: MapShape, channels_first: bool, *, shared: bool
) -> tuple[Scaling, Format]:
    """Bytes without a sign, with one scale for each channel, or a ``shared`` one."""
    format, low, high = Format(8), values.min(), values.max()
    _check_range(float(low), float(high))
    if is_whole(values) and format.low <= low and high <= format.high:
        return Scaling(low=format.low, high=format.high), format
    channels = channel_numbers(shape, channels_first)
    channels = np.zeros_like(channels) if shared else channels
    least, most = by_channel(values.min(axis=0), values.max(axis=0), channels)
    # A value that never varies has no range to fill.
    gains = format.high / np.where(most - least > _SMALLEST, most - least, 1)
    offsets, gains = (least, gains) if len(least) == 1 else (least[channels], gains[channels])
    return _scaling(format.high, offsets, gains), format


def channel_numbers(shape: MapShape, channels_first: bool) -> Ints:
    """The channel of each feature."""
    pixels, channels = shape[0] * shape[1], np.arange(shape[2])
    return np.repeat(channels, pixels) if channels_first else np.tile(channels, pixels)


def by_channel(least: NDArray[Any], most: NDArray[Any], channels: Ints) -> tuple[Any, Any]:
    """The range of each channel, from that of each feature."""
    lows, highs = np.full(channels.max() + 1, np.inf), np.full(channels.max() + 1, -np.inf)
    np.minimum.at(lows, channels, least)
    np.maximum.at(highs, channels, most)
    return lows, highs


def standardising(
    rows: NDArray[Any], *, pictures: bool = True
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """An offset and a gain for each feature. One that rarely varies is not blown up to match."""
    some = rows[:: len(rows) // 10_000 + 1]
    spread, ranges = some.std(axis=0), np.ptp(some if pictures else rows, axis=0).astype(float)
    if pictures:
        usual = np.sqrt((spread**2).mean()) or 1.0
        # On blank paper, a quiet pixel is a margin.
        on_paper = ranges.std() < 0.5 * ranges.mean() and (some == 0).mean() > 0.3
        gains = 1 / np.maximum(spread, usual if on_paper else usual / 20)
    else:
        two_valued = ((some == some.min(axis=0)) | (some == some.max(axis=0))).all(axis=0)
        least = np.where(two_valued, ranges / _FLAG_REACH, ranges / 16)
        gains = np.divide(1, np.maximum(spread, least), np.zeros_like(ranges), where=ranges > 1e-9)
    return some.mean(axis=0).astype(np.float32), gains.astype(np.float32)


def quantile_levels(column: NDArray[Any], levels: int) -> NDArray[Any]:
    """Up to that many of a feature's values, at quantiles of those over its least.

    The least is left out because it is often most of the data, as paper is in a picture.
    """
    over = column[column > column.min()]
    distinct = np.unique(over)
    if len(distinct) <= levels:
        return distinct
    blank = 1 - len(over) / len(column)
    step = 1 / (levels + 1 - min(1, blank * (levels + 1)) / 2)
    return np.unique(np.quantile(over, 1 - step * np.arange(1, levels + 1), method="higher"))


def choose_thermometer(features: Ints, *, levels: int) -> Thermometer:
    """Up to ``levels`` thresholds for each feature."""
    thresholds = [quantile_levels(column, levels).astype(np.int64) for column in features.T]
    return thermometer_of(thresholds)


def thermometer_of(thresholds: Sequence[NDArray[Any]]) -> Thermometer:
    """From each feature's thresholds."""
    sources = np.repeat(np.arange(len(thresholds)), list(map(len, thresholds)))
    return Thermometer(sources=sources, thresholds=np.concatenate(thresholds))


def code_subset(code: Thermometer, bits: Ints) -> Thermometer:
    return Thermometer(sources=code.sources[bits], thresholds=code.thresholds[bits])
