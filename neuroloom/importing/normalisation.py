"""What a network expects to be done to raw values, and a search for it where nobody has said."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError
from ..reference.fixed import Ints
from ..training.arrays import Floats

Numbers = float | Sequence[float]
Affine = tuple[Floats, Floats]
"""A gain and an offset for each feature."""

_USUAL: tuple[tuple[Numbers, Numbers], ...] = (
    (0, 1),
    (0.5, 0.5),
    (0.1307, 0.3081),  # MNIST
    (0.286, 0.353),  # Fashion-MNIST
    (1, -1),  # ink and paper swapped
    ((0.485, 0.456, 0.406), (0.229, 0.224, 0.225)),  # ImageNet
    ((0.4914, 0.4822, 0.4465), (0.247, 0.243, 0.261)),  # CIFAR-10
)
"""Means and deviations, of values from 0 to 1."""
_MOST_LISTED = 200
_NEARLY_AS_GOOD = 0.015


@dataclass(frozen=True)
class Normalisation:
    """The network gets (raw × scale − mean) ÷ std."""

    scale: float = 1
    mean: Numbers = 0
    std: Numbers = 1

    def __post_init__(self) -> None:
        if not np.isfinite(self.scale) or not self.scale:
            raise InputError(f"--input-scale must be a number other than 0, not {self.scale}")
        if not (np.isfinite(self.mean).all() and np.isfinite(self.std).all() and np.all(self.std)):
            raise InputError("--input-mean must be finite, and --input-std finite and not 0")

    def affine(self, indices: Ints) -> Affine:
        """``indices`` lays the features out as the network's input is."""
        mean = _for_each_feature(self.mean, indices, "--input-mean")
        std = _for_each_feature(self.std, indices, "--input-std")
        return self.scale / std, -mean / std

    def flags(self) -> str:
        whole = np.isclose(1 / self.scale, round(1 / self.scale)) and 0 < self.scale < 1
        words = [f"--input-scale {f'1/{1 / self.scale:.0f}' if whole else f'{self.scale:g}'}"]
        for name, values, plain in (("mean", self.mean, 0), ("std", self.std, 1)):
            if np.any(np.array(values) != plain):
                words.append(f"--input-{name} {','.join(f'{v:g}' for v in np.ravel(values))}")
        return " ".join(words[1:] if self.scale == 1 and len(words) > 1 else words)


def channel_axis(shape: tuple[int, ...], count: int | None = None) -> int | None:
    """The axis with ``count`` entries, or else the shorter of the two that can be the channels."""
    ends = (1, len(shape) - 1) if len(shape) > 2 else ()
    axes = [axis for axis in ends if count in (None, shape[axis])]
    return min(axes, key=lambda axis: shape[axis], default=None)


def _for_each_feature(given: Numbers, indices: Ints, flag: str) -> Floats:
    values = np.ravel(np.array(given, np.float64))
    if len(values) in (1, indices.size):
        return np.resize(values, indices.size)
    if (axis := channel_axis(indices.shape, len(values))) is None:
        axis = channel_axis(indices.shape)
        channels = "" if axis is None else f" one for each of the {indices.shape[axis]} channels,"
        raise InputError(
            f"{flag} has {len(values)} values; give one,{channels} or one for each of the "
            f"{indices.size} features"
        )
    spread = np.empty(indices.size)
    spread[np.moveaxis(indices, axis, -1)] = values
    return spread


def best_normalisation(
    accuracy: Callable[[Normalisation], float], samples: NDArray[Any], indices: Ints
) -> tuple[Normalisation, float]:
    """Of the usual ones, the first that is about as good as any."""
    scored = [(usual, accuracy(usual)) for usual in dict.fromkeys(_usual(samples, indices))]
    best = max(score for _, score in scored)
    return next(pair for pair in scored if pair[1] >= best - _NEARLY_AS_GOOD)


def _usual(samples: NDArray[Any], indices: Ints) -> Iterator[Normalisation]:
    """The customary ones, and then those that make the samples themselves standard."""
    top, axis = float(np.abs(samples).max()) or 1, channel_axis(indices.shape)
    yield from (Normalisation(), Normalisation(255))
    for scale in (1 / 255,) if 127 < top <= 255 else (1 / 255, 1, 1 / _short(top)[0]):
        for mean, std in _USUAL:
            if np.size(mean) == 1 or channel_axis(indices.shape, np.size(mean)) is not None:
                yield Normalisation(scale, mean, std)
    columns = [samples.reshape(-1, 1)]
    if axis is not None:
        columns.append(samples[:, np.moveaxis(indices, axis, -1)].reshape(-1, indices.shape[axis]))
    if indices.size <= _MOST_LISTED:
        columns.append(samples)
    for values in columns:
        for centre, spread in (
            (values.mean(axis=0), values.std(axis=0)),
            (values.min(axis=0), np.ptp(values, axis=0)),
        ):
            yield Normalisation(1, _short(centre), _short(np.where(spread > 0, spread, 1)))


def _short(values: Any) -> tuple[float, ...]:
    """As they are printed, so that the flags give the very accuracy that was found."""
    return tuple(float(f"{value:.5g}") for value in np.ravel(values))
