"""The preprocessing of Namane and Meyrueis, on a stack of pictures."""

import numpy as np
from scipy import ndimage

from ..preprocess.base import Values
from ..reference.fixed import Flags

_INKED_SHARE = 0.04
"""A character covers at least this much of its picture, and a blot seldom does."""


def to_scale(pictures: Values, frame: int) -> Values:
    """Pictures far from the frame's size are brought to four fifths of it."""
    side = max(pictures.shape[1:])
    if frame / 2 < side <= 1.25 * frame:
        return pictures
    zoom = 0.8 * frame / side
    smooth = ndimage.gaussian_filter(pictures, max(0, (1 / zoom - 1) / 2), axes=(1, 2))
    shape = [max(1, round(n * zoom)) / n for n in pictures.shape[1:]]
    return np.asarray(ndimage.zoom(smooth, (1, *shape), order=1, grid_mode=True, mode="nearest"))


def niblack(pictures: Values, sigma: float, window: int, k: float, least_contrast: float) -> Flags:
    """Ink is what is ``k`` standard deviations darker than the mean of its window.

    That alone finds ink in blank paper's noise. So ink must also stand out from the paper, by
    ``least_contrast`` and by a share of the character's own contrast.
    """
    smooth = ndimage.gaussian_filter(pictures, sigma, axes=(1, 2))
    mean = ndimage.uniform_filter(smooth, window, axes=(1, 2))
    variance = ndimage.uniform_filter(smooth**2, window, axes=(1, 2)) - mean**2
    paper, ink = np.quantile(smooth, (0.35, 1 - _INKED_SHARE), axis=(1, 2), keepdims=True)
    floor = paper + np.maximum(least_contrast, 0.4 * (ink - paper))
    found: Flags = (smooth > mean + k * np.sqrt(np.maximum(variance, 0))) & (smooth > floor)
    return found


def centred(ink: Flags, frame: int) -> Flags:
    """Each picture moved by whole pixels, so that its centroid is the middle of the frame."""
    mass = np.maximum(ink.sum(axis=(1, 2)), 1)
    padded = np.pad(ink, ((0, 0), (frame, frame), (frame, frame)))
    places = []
    for across in (2, 1):
        profile = ink.sum(axis=across)
        centroid = profile @ np.arange(profile.shape[1]) / mass
        places.append(np.floor(centroid + 1).astype(int)[:, None] + frame // 2 + np.arange(frame))
    rows, columns = places
    pictures = np.arange(len(ink))[:, None, None]
    return np.asarray(padded[pictures, rows[:, :, None], columns[:, None, :]])
