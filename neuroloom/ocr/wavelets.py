"""Eleven descriptors from three levels of the Haar transform. The paper leaves them open."""

import numpy as np
import pywt
from scipy import ndimage

from .values import Values

_SIDE = 16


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
