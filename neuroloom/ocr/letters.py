"""The 32 by 24 normalisation and the 27 features of Namir et al. docs/rules.md defines each."""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.morphology import convex_hull_image

from ..preprocess.base import Values
from ..reference.fixed import Flags, Ints

ROWS, COLUMNS = 32, 24

_EIGHT_CONNECTED = np.ones((3, 3))
_SPECK_SHARE = 0.025
_SMALLEST_LOOP = 4
_SHALLOW, _DEEP = 3, 10
_CONCAVE_PIXELS = 20
_BAR_SHARE = 0.7


def normalised(picture: Values) -> Flags:
    """The character without specks, as large as the frame allows, with its proportions kept."""
    smooth = ndimage.gaussian_filter(picture, max(picture.shape) / 80)
    paper = np.quantile(smooth, 0.25)
    contrast = np.quantile(smooth, 0.995) - paper
    frame = np.zeros((ROWS, COLUMNS), np.bool_)
    if contrast < 0.15:
        return frame
    grey = (smooth - paper) / contrast
    parts, _ = ndimage.label(grey > 0.5, _EIGHT_CONNECTED)
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    kept = (sizes >= _SPECK_SHARE * sizes.sum())[parts]
    box = ndimage.find_objects(kept.astype(int))[0]
    crop = np.where(ndimage.binary_dilation(kept, _EIGHT_CONNECTED), grey, 0)[box]
    scale = min(ROWS / crop.shape[0], COLUMNS / crop.shape[1])
    height, width = (max(1, round(side * scale)) for side in crop.shape)
    image = Image.fromarray(crop.astype(np.float32))
    resized = image.resize((width, height), Image.Resampling.BILINEAR)
    top, left = (ROWS - height) // 2, (COLUMNS - width) // 2
    frame[top : top + height, left : left + width] = np.asarray(resized) > 0.5
    return frame


def letter_features(ink: Flags) -> list[int]:
    """x1 to x27 of a normalised character. A blank one has all zeros."""
    if not ink.any():
        return [0] * 27
    body = ink[ndimage.find_objects(ink.astype(int))[0]]
    height, width = body.shape
    # Flipped to put each corner at the top left, clockwise from the north-west.
    corners = ink, ink[:, ::-1], ink[::-1, ::-1], ink[::-1]
    loops = _loop_heights(ink)
    middle = max(0, height // 2 - 5)
    rightmost = [np.flatnonzero(row)[-1] for row in ink[19:] if row.any()] or [0]
    features = [
        _concavities(body),
        _concavities(body[::-1]),
        *_corner_concavities(ink),
        _vertical_bars(body),
        1 + min(2, len(_bars(body.T, shortest=10))),
        ndimage.label(ink, _EIGHT_CONNECTED)[1],
        *map(_diagonal_distance, corners),
        len(loops),
        *[*loops, 0, 0][:2],
        *map(_side_distance, corners),
        len(_runs(ink[:, 11])),
        _widest(body[:5]),
        _widest(body[middle : middle + 10]),
        _widest(body[-5:]),
        height,
        width,
        max(rightmost) - min(rightmost),
    ]
    return [min(int(value), 32) for value in features]


def _runs(line: Flags) -> Ints:
    """The start and the end of each run of ink."""
    return np.flatnonzero(np.diff(line, prepend=False, append=False)).reshape(-1, 2)


def _concavities(body: Flags) -> int:
    """The code for the concavities that open upwards, by the water-reservoir method."""
    ground = np.where(body.any(axis=0), len(body) - body.argmax(axis=0), 0)
    level = np.minimum(np.maximum.accumulate(ground), np.maximum.accumulate(ground[::-1])[::-1])
    water = level - ground
    depths = [depth for a, b in _runs(water > 1) if (depth := water[a:b].max()) >= _SHALLOW]
    if len(depths) == 1:
        return 3 if depths[0] >= _DEEP else 2
    return min(5, 2 + len(depths)) if depths else 1


def _corner_concavities(ink: Flags) -> list[int]:
    """North-west, north-east, south-west, south-east: paper inside the hull, outside any loop."""
    hollow = convex_hull_image(ink) & ~ndimage.binary_fill_holes(ink)
    quarters = hollow.reshape(2, ROWS // 2, 2, COLUMNS // 2).sum(axis=(1, 3))
    return [2 if pixels >= _CONCAVE_PIXELS else 1 for pixels in quarters.ravel()]


def _bars(body: Flags, *, shortest: int = 0) -> Ints:
    """The groups of neighbouring columns that ink runs down for most of the height."""
    longest = np.array([np.diff(_runs(column)).max(initial=0) for column in body.T])
    return _runs(longest >= max(shortest, _BAR_SHARE * len(body)))


def _vertical_bars(body: Flags) -> int:
    bars, width = _bars(body), body.shape[1]
    if len(bars) != 1:
        return min(4, len(bars) + 1)
    place = bars[0].mean() / width
    if width < 0.75 * COLUMNS or 1 / 3 <= place <= 2 / 3:
        return 2
    return 5 if place > 0.5 else 6


def _diagonal_distance(ink: Flags) -> int:
    """Rows from the top left corner to the first ink on the way to the opposite one."""
    diagonal = ink[np.arange(ROWS), np.arange(ROWS) * COLUMNS // ROWS]
    return int(diagonal.argmax()) if diagonal.any() else ROWS


def _side_distance(ink: Flags) -> int:
    """The farthest that a row of the top left quadrant has its first ink from the side."""
    quadrant = ink[: ROWS // 2, : COLUMNS // 2]
    inked = quadrant[quadrant.any(axis=1)]
    return int(inked.argmax(axis=1).max()) if len(inked) else COLUMNS // 2


def _loop_heights(ink: Flags) -> list[int]:
    """The middle of each loop in rows from the bottom, highest first."""
    holes, count = ndimage.label(ndimage.binary_fill_holes(ink) & ~ink)
    rows = [np.nonzero(holes == hole)[0] for hole in range(1, count + 1)]
    loops = [hole for hole in rows if len(hole) >= _SMALLEST_LOOP]
    return sorted((ROWS - round(loop.mean() + 0.01) for loop in loops), reverse=True)


def _widest(rows: Flags) -> int:
    return max((int(np.ptp(np.flatnonzero(row))) + 1 for row in rows if row.any()), default=0)
