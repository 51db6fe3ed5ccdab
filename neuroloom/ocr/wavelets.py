"""Eleven descriptors from three levels of the Haar transform. The paper leaves them open."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pywt
from scipy import ndimage
from skimage.transform import resize

from ..preprocess.base import Values
from .selection import most_telling

Window = tuple[int, int, int]
"""A coefficient's band, and the top row and left column of the pixels that it covers."""

_SIDE = 16
_WIDTH = 8
"""The pixels that a wavelet of level 3 spans."""
_COUNT = 11
_STEEPEST_SLANT = 1
_STARTS = range(2 - _WIDTH, _SIDE, 2)
_CANDIDATES: list[Window] = list(product(range(4), _STARTS, _STARTS))


def descriptors(pictures: Values) -> Values:
    """Of a picture at 16 by 16, level 3 has four blocks of four coefficients.

    These are three of the approximations, the four details across rows and the four across
    columns, each as a share of all the ink.
    """
    zoom = (1, *(_SIDE / n for n in pictures.shape[1:]))
    square = ndimage.zoom(pictures, zoom, order=1, grid_mode=True, mode="nearest")
    approximation, (rows, columns, _), *_ = pywt.wavedec2(square, "haar", level=3, axes=(1, 2))
    blocks = [block.reshape(len(pictures), 4) for block in (approximation, rows, columns)]
    ink = np.maximum(blocks[0].sum(axis=1, keepdims=True), 1e-9)
    # Shares of the ink do not depend on the pen. The four approximations then add up to 1.
    return np.asarray(np.hstack([blocks[0][:, :3], blocks[1], blocks[2]]) / ink)


def coefficients(pictures: Values, windows: Sequence[Window], *, upright: bool) -> Values:
    """Of the undecimated transform, whose windows may lie anywhere and may overhang the edge.

    The bands are the approximation, and the details across rows, across columns and across both.
    """
    squares = np.array([resize(p, (_SIDE, _SIDE), order=1, mode="edge") for p in pictures])
    if upright:
        squares = np.array([set_upright(square) for square in squares])
    wavelets = [
        np.outer(_haar(top, band % 2), _haar(left, band // 2)) for band, top, left in windows
    ]
    return np.asarray(squares.reshape(-1, _SIDE**2) @ np.reshape(wavelets, (-1, _SIDE**2)).T)


def choose_windows(pictures: Values, labels: Values) -> tuple[tuple[Window, ...], bool]:
    """The eleven that best tell the classes apart, and whether to set the pictures upright.

    Slant is mostly a writer's habit, but it may be all that tells two classes apart.
    """
    trials = {
        upright: most_telling(coefficients(pictures, _CANDIDATES, upright=upright), labels, _COUNT)
        for upright in (False, True)
    }
    upright = trials[True].confusion < trials[False].confusion
    return tuple(_CANDIDATES[i] for i in trials[upright].columns), upright


def set_upright(picture: Values) -> Values:
    """Deskewing: a horizontal shear that centres the ink and removes its slant."""
    ink = np.clip(picture, 0, None)
    if not ink.any():
        return picture
    rows, columns = np.indices(picture.shape)
    down = rows - np.average(rows, weights=ink)
    centre = np.average(columns, weights=ink)
    slant = (down * (columns - centre) * ink).sum() / max((down**2 * ink).sum(), 1e-9)
    # A dash has next to no height, and so any slant at all.
    slant = np.clip(slant, -_STEEPEST_SLANT, _STEEPEST_SLANT)
    sources = columns + centre - (picture.shape[1] - 1) / 2 + slant * down
    sheared = ndimage.map_coordinates(picture, [rows, sources], order=1, mode="grid-constant")
    return np.asarray(sheared)


def _haar(start: int, detail: int) -> Values:
    """Along one side of the picture: the wavelet for a ``detail``, or else the scaling function."""
    place = np.arange(_SIDE) - start
    signs = np.where(place < _WIDTH // 2, 1, -1) if detail else 1
    return np.asarray(signs * ((place >= 0) & (place < _WIDTH)) / np.sqrt(_WIDTH))
