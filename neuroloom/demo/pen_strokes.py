"""Digits as a mouse draws them, from scripted strokes, for the demo to learn beside real ones.

The bundled digits come from 13 writers, who give few 1s a foot and slant little.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy.interpolate import make_interp_spline

_STROKES = {
    "0": (
        "40 12 05 18 49 88 95 82 50 40",
        "60 21 04 17 49 87 94 71 30",
        "40 11 03 06 18 49 88 96 93 81 40",
    ),
    "1": (
        "50 59",
        "32 50|50 59",
        "14 42 70|70 79",
        "22 50|50 59|19 99",
        "31 50|50 59|29 89",
        "50 59|29 89",
    ),
    "2": (
        "12 20 60 82 65 09|09 99",
        "11 40 81 73 09|09 99",
        "12 40 82 66 29 08 27 58 99",
        "00 90|90 09|09 99",
        "13 21 50 81 83 45 17 09|09 99",
        "10 50 72 55 18 19|19 58 98",
    ),
    "3": (
        "11 40 81 73 44|44 85 97 59 08",
        "00 80|80 34|34 75 97 59 08",
        "12 20 60 82 44|44 86 88 49 17",
        "10 60 71 34|34 74 96 68 19",
    ),
    "4": (
        "70 06|06 96|70 79",
        "10 15|15 95|70 79",
        "30 06|06 96|63 69",
        "10 04 25 85|80 89",
        "50 05|05 95|72 79",
        "00 05|05 85|80 89",
    ),
    "5": (
        "90 20|20 14|14 53 96 68 39 08",
        "80 10|10 14|14 64 96 88 49 08",
        "90 30|30 24|24 65 87 59 19",
        "80 40 11 13 54 86 78 49 08",
        "90 10|10 04|04 43 85 87 59 28 07",
    ),
    "6": (
        "80 50 22 06 28 59 88 86 54 25 06",
        "60 23 06 18 49 88 96 65 16",
        "81 50 12 05 18 49 88 96 54 15",
        "70 16|16 18 49 78 86 55 16",
        "50 23 17 39 78 86 66 38",
    ),
    "7": (
        "00 90|90 39",
        "00 90|90 39|25 85",
        "02 00|00 90|90 49",
        "00 80|80 63 56 59",
        "01 40 90|90 75 69",
        "03 10|10 80|80 59|35 95",
        "00 80|80 79",
    ),
    "8": (
        "40 11 13 44 73 71 40|44 15 07 49 97 85 44",
        "71 40 11 23 65 87 49 17 35 73 71",
        "50 31 33 54 73 71 50|54 16 18 59 98 96 54",
        "80 40 12 44 77 49 17 44 81",
        "40 01 03 45 83 81 40|45 16 18 49 78 76 45",
    ),
    "9": (
        "81 50 11 03 35 74 81|81 89",
        "81 50 11 03 35 74 92|81 94 87 59 18",
        "81 40 11 13 44 82|81 59",
        "92 50 11 13 45 84 92|92 86 68 29",
        "80 30 02 24 63 80|80 75 78 49 27",
    ),
}
"""Ways to write each. A stroke runs smoothly through points: a column and a row, from 0 to 9."""

_SIDE, _HEIGHT = 72, 44
_POINTS_PER_SPAN = 4


def pen_digits(count: int, rng: np.random.Generator) -> Iterator[tuple[str, NDArray[np.uint8]]]:
    """Each digit in turn, black on white, in a random hand."""
    for number in range(count):
        digit = str(number % len(_STROKES))
        ways = _STROKES[digit]
        yield digit, _drawn(ways[rng.integers(len(ways))], rng)


def _drawn(way: str, rng: np.random.Generator) -> NDArray[np.uint8]:
    # Strokes that share a point still meet, because the whole grid is moved.
    grid = np.indices((10, 10)).transpose(1, 2, 0) + rng.normal(0, (0.4, 0.25), (10, 10, 2))
    across, down = np.moveaxis(grid / 9 - 0.5, 2, 0)
    down = down + rng.normal(0, 0.2) * (0.25 - down**2) + rng.normal(0, 0.05) * across
    across = across * rng.uniform(0.42, 0.8) * (1 + rng.normal(0, 0.25) * down)
    across -= down * rng.uniform(-0.3, 0.45)
    picture = Image.new("L", (_SIDE, _SIDE), 255)
    pen, width = ImageDraw.Draw(picture), int(rng.choice((2, 3, 3, 5, 7)))
    for stroke in way.split("|"):
        columns, rows = np.array([list(map(int, point)) for point in stroke.split()]).T
        points = _smoothed(np.stack([across[columns, rows], down[columns, rows]], axis=1))
        path = (_SIDE / 2 + _HEIGHT * points).ravel().tolist()
        pen.line(path, fill=0, width=width, joint="curve")
    return np.asarray(picture)


def _smoothed(points: NDArray[np.float64]) -> NDArray[np.float64]:
    spans = len(points) - 1
    curve = make_interp_spline(np.arange(spans + 1), points, k=min(3, spans))
    return np.asarray(curve(np.linspace(0, spans, _POINTS_PER_SPAN * spans + 1)))
