"""What calibration data fails to show of the range of a network's inputs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Dataset
from ..data.labels import listed
from ..messages import warn
from ..training.inputs.curves import crushed_features

_VARIED_COPIES = 200
_FAR = 3
"""An outlier lies so many times the usual range outside that."""


def with_room_for_constants(data: Dataset) -> NDArray[Any]:
    """The samples, and then copies in which each feature that never varies does.

    The network was trained on other data, and may well depend on a flag that is rare in these.
    """
    samples = data.samples
    constants = np.flatnonzero(samples.min(axis=0) == samples.max(axis=0))
    if data.schema.image_shape is not None or not constants.size or len(samples) < 2:
        return samples
    warn(
        f"the calibration data never varies {_named(constants.tolist(), data)}, so its range is a "
        "guess: 0 to 1 for a flag, or else 0 to twice its value; add samples in which it varies"
    )
    count = max(2 * len(constants), min(len(samples), _VARIED_COPIES))
    copies = samples[np.arange(count) % len(samples)].astype(np.float64)
    rows, features = np.arange(count), constants[np.arange(count) // 2 % len(constants)]
    usual = copies[rows, features]
    copies[rows, features] = np.where(np.isin(usual, (0, 1)), 1, 2 * usual) * (rows % 2)
    return np.concatenate([samples, copies])


def outliers(data: Dataset) -> tuple[NDArray[np.intp], list[str]]:
    """The rows with far values, which cost the others their resolution, and a few examples."""
    far, descriptions = np.zeros(len(data), bool), []
    for feature in crushed_features(data.samples) if data.schema.image_shape is None else ():
        values = data.samples[:, feature].astype(np.float64)
        farthest = int(np.abs(values - np.median(values)).argmax())
        low, high = np.quantile(values, (0.05, 0.95))
        far |= np.maximum(low - values, values - high) > _FAR * (high - low)
        descriptions.append(
            f"{_named([feature], data)} has outliers, such as {values[farthest]:g} in sample "
            f"{farthest + 1}, where most values lie from {low:.3g} to {high:.3g}"
        )
    return np.flatnonzero(far), descriptions[:4]


def _named(features: list[int], data: Dataset) -> str:
    names = data.schema.feature_names
    return listed([repr(names[i]) if names else f"feature {i + 1}" for i in features])
