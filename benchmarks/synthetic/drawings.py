"""Held-out digits, drawn as if with a mouse, for scoring a digit recogniser.

These are scripted pen paths written by a model, not people's handwriting. Nothing may be trained
or tuned on them, and whoever works on a recogniser should not study the paths or the pictures.
"""

import numpy as np
from PIL import Image, ImageDraw
from scipy.interpolate import CubicSpline

SIDE, PEN, OVERSAMPLE = 320, 12, 3
MANNERS = ("upright", "slanted", "backslanted", "small", "shaky")

# Points are "x,y" in a box 100 high, y downwards. The pen curves smoothly through them, turns a
# sharp corner at the point before a ";" and lifts at a "|".
PATHS = {
    "0-a": "50,0 27,14 19,50 27,86 50,100 73,86 81,50 73,14 50,0",
    "0-b": "54,2 34,15 26,54 32,90 50,100 68,82 74,42 65,9 40,7",
    "0-c": "40,6 16,28 13,68 42,98 78,84 89,46 77,14 56,3",
    "0-d": "60,5 42,1 24,28 21,74 40,100 66,86 79,46 72,15 52,10 36,20",
    "1-a": "52,0 50,50 49,100",
    "1-b": "24,38 44,20 60,0; 59,100",
    "1-c": "31,19 52,0; 51,99 | 26,100 76,99",
    "1-d": "41,13 55,0; 53,48 48,100",
    "2-a": "22,24 33,5 56,1 74,18 67,47 20,99; 83,98",
    "2-b": "24,20 46,1 70,14 68,54 42,91 20,97 15,83 33,75 59,90 86,98",
    "2-c": "22,12 49,0 71,9 67,35 22,96; 50,91 86,94",
    "2-d": "35,36 24,22 37,3 62,3 74,26 54,56 30,78 21,100; 40,92 64,99 83,90",
    "3-a": "24,14 47,0 71,12 68,36 43,48; 71,57 77,81 52,100 21,88",
    "3-b": "23,1 75,1; 42,41; 68,47 78,73 56,98 20,90",
    "3-c": "29,6 54,0 67,15 57,33 36,42; 65,45 81,66 65,91 22,100",
    "3-d": "20,21 35,3 64,3 73,24 55,46 33,48; 60,50 73,71 62,95 36,99 18,81",
    "4-a": "65,100 65,0; 14,68; 87,68",
    "4-b": "26,0 21,53; 76,52 | 73,0 71,100",
    "4-c": "46,0 17,69; 86,67 | 62,38 60,100",
    "4-d": "25,3 20,35 30,55 55,53 74,36 | 76,0 72,50 70,100",
    "5-a": "77,1 31,1; 26,45; 52,38 76,54 75,84 49,100 21,88",
    "5-b": "32,3 27,47; 53,41 73,60 66,90 42,100 23,91 | 34,7 58,5 85,0",
    "5-c": "76,2 50,1 29,5; 28,36; 54,44 73,63 66,89 43,99 20,96",
    "5-d": "73,0 25,2; 24,45; 58,44 76,58 76,83 58,98 22,99",
    "6-a": "72,8 53,0 30,19 21,60 31,92 55,99 77,81 70,54 46,49 22,67",
    "6-b": "61,0 38,31 24,68 34,96 61,98 76,76 62,56 42,56 26,66",
    "6-c": "45,0 27,32 22,72 41,98 69,93 81,68 66,53 48,67 45,96",
    "6-d": "68,1 44,15 29,52 30,87 49,100 69,88 68,67 48,62 24,76",
    "7-a": "19,2 81,1; 40,100",
    "7-b": "20,3 77,1; 42,100 | 33,53 83,51",
    "7-c": "21,28 22,2; 78,2; 60,47 51,100",
    "7-d": "18,11 32,1 55,7 80,0; 55,46 39,100 | 30,57 52,52 76,53",
    "8-a": "72,16 51,0 28,12 33,36 65,59 76,83 51,100 25,85 35,60 63,37 72,16",
    "8-b": "50,0 29,11 30,34 50,44 70,34 71,11 50,0 | 50,45 24,58 24,87 50,100 76,87 76,58 50,45",
    "8-c": "66,8 44,0 26,17 41,43 66,67 66,92 43,100 26,84 43,54 65,28 79,7",
    "8-d": "50,38 34,21 43,2 63,3 68,21 50,39 24,64 28,93 57,99 79,79 70,54 50,38",
    "9-a": "74,12 52,0 27,11 24,36 47,47 74,29; 75,6; 73,100",
    "9-b": "75,20 56,1 29,8 23,34 45,50 68,42 76,20; 77,59 66,90 44,100 22,88",
    "9-c": "76,10 55,0 31,13 28,36 50,42 77,17; 62,58 43,100",
    "9-d": "73,42 48,54 23,42 22,15 47,0 72,12 78,42 64,77 35,100",
}


def _strokes(path: str, step: float) -> list[np.ndarray]:
    """Sample each stroke about every `step` units, keeping its corners."""
    strokes = []
    for stroke in path.split("|"):
        points = np.empty((0, 2))
        for run in stroke.split(";"):
            knots = np.vstack([points[-1:], np.array([p.split(",") for p in run.split()], float)])
            along = np.r_[0, np.cumsum(np.hypot(*np.diff(knots, axis=0).T))]
            at = np.linspace(0, along[-1], int(along[-1] / step) + 2)
            points = np.vstack([points[:-1], CubicSpline(along, knots, bc_type="natural")(at)])
        strokes.append(points)
    return strokes


def _draw(path: str, manner: str, rng: np.random.Generator) -> np.ndarray:
    """Render one path in one manner, black on white."""
    scale, aspect, centre = rng.uniform(2.0, 2.4), 1.0, SIDE / 2 + rng.uniform(-10, 10, 2)
    shear = {"slanted": 0.3, "backslanted": -0.15}.get(manner, 0.0)
    strokes = _strokes(path, 15 if manner == "shaky" else 1)
    if manner == "small":
        scale *= 0.4
        centre = SIDE / 2 + rng.choice([-1, 1], 2) * rng.uniform(45, 90, 2)
    if manner == "shaky":
        aspect = rng.choice([0.85, 1.18])
        strokes = [s + rng.normal(0, 1.4, s.shape) for s in strokes]
    matrix = scale * np.array([[aspect, 0], [-shear, 1]])
    picture = Image.new("L", (SIDE * OVERSAMPLE,) * 2, 255)
    pen, radius = ImageDraw.Draw(picture), PEN * OVERSAMPLE / 2
    for stroke in strokes:
        points = [(x, y) for x, y in ((stroke - 50) @ matrix + centre) * OVERSAMPLE]
        pen.line(points, fill=0, width=PEN * OVERSAMPLE)
        for x, y in points:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), fill=0)
    return np.array(picture.reduce(OVERSAMPLE))


def drawings() -> list[tuple[str, str, np.ndarray]]:
    """Return (name, digit, 320x320 uint8 grey picture) for every path in every manner."""
    rng = np.random.default_rng(4817)
    return [
        (f"{manner}-{style}", style[0], _draw(path, manner, rng))
        for manner in MANNERS
        for style, path in PATHS.items()
    ]
