"""Each of the 27 features, on shapes drawn from rectangles."""

import numpy as np
import pytest

from neuroloom.ocr.letters import letter_features, normalised


def shape(*boxes):
    """Each box is top, bottom, left, right."""
    ink = np.zeros((32, 24), bool)
    for top, bottom, left, right in boxes:
        ink[top:bottom, left:right] = True
    return ink


LEFT, MIDDLE, RIGHT = (0, 32, 0, 4), (0, 32, 10, 14), (0, 32, 20, 24)
TOP, WAIST, BOTTOM = (0, 4, 0, 24), (14, 18, 0, 24), (28, 32, 0, 24)
SHAPES = {
    "U": (shape(LEFT, RIGHT, BOTTOM), {1: 3, 2: 1, 7: 3, 8: 2, 14: 0, 21: 1, 27: 0}),
    "n": (shape(LEFT, RIGHT, TOP), {1: 1, 2: 3}),
    "notched": (shape(LEFT, RIGHT, (5, 27, 0, 24)), {1: 2, 2: 2}),
    "W": (shape(LEFT, MIDDLE, RIGHT, BOTTOM), {1: 4, 7: 4}),
    "comb": (shape(*((0, 32, x, x + 3) for x in (0, 7, 14, 21)), WAIST), {1: 5, 2: 5}),
    "L": (
        shape(LEFT, BOTTOM),
        {3: 2, 4: 1, 5: 2, 6: 2, 7: 6, 10: 0, 11: 27, 12: 0, 13: 0, 22: 4, 23: 4, 24: 24, 27: 20},
    ),
    "J": (shape(RIGHT, BOTTOM), {3: 1, 4: 2, 7: 5, 10: 27, 11: 0}),
    "Γ": (shape(LEFT, TOP), {5: 2, 6: 1, 12: 27, 13: 0, 22: 24, 24: 4}),
    "7": (shape(RIGHT, TOP), {5: 1, 6: 2, 12: 0, 13: 27}),
    "i": (shape((0, 4, 10, 14), (8, 32, 10, 14)), {7: 2, 8: 1, 9: 2, 21: 2, 25: 32, 26: 4}),
    "=": (shape((8, 11, 0, 24), (21, 24, 0, 24)), {7: 1, 8: 3, 25: 16, 26: 24}),
    "O": (shape(LEFT, RIGHT, TOP, BOTTOM), {3: 1, 9: 1, 14: 1, 15: 16, 16: 0, 21: 2}),
    "8": (shape(LEFT, RIGHT, TOP, WAIST, BOTTOM), {14: 2, 15: 23, 16: 9, 21: 3}),
    "steps": (shape((0, 16, 3, 19), (16, 32, 7, 23)), {17: 3, 18: 5, 19: 1, 20: 7, 23: 16}),
}


@pytest.mark.parametrize("name", SHAPES)
def test_features(name):
    ink, expected = SHAPES[name]
    found = letter_features(ink)
    assert {number: found[number - 1] for number in expected} == expected


def test_the_shapes_cover_every_feature():
    assert {number for _, expected in SHAPES.values() for number in expected} == set(range(1, 28))


@pytest.mark.parametrize(
    ("height", "width", "fills"), [(60, 15, (32, 8)), (10, 40, (6, 24)), (16, 12, (32, 24))]
)
def test_a_character_fills_the_frame_at_its_own_proportions(height, width, fills):
    picture = np.zeros((70, 70))
    picture[5 : 5 + height, 20 : 20 + width] = 1
    picture[68, 2] = 1  # a speck
    assert tuple(letter_features(normalised(picture))[24:26]) == fills


def test_blank_paper_has_no_features():
    assert (
        letter_features(normalised(np.random.default_rng(0).normal(0, 0.02, (40, 40)))) == [0] * 27
    )
