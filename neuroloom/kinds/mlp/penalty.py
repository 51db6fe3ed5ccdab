"""Chooses how firmly a network's weights are held down, on rows that each trial does not see.

Noisy tables need a firm hand and clean ones none, and no one setting serves both.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...reference.fixed import Ints
from ...training.judging.splits import NEVER, PARTS
from ...training.layers.adam import Floats

Trial = Callable[[float, Ints, Ints], Floats]
"""Trains with a penalty on some rows, and gives the loss of each of some others."""

_PENALTIES = (0, 0.4, 1.5, 5, 15, 50, 150)
_FIRST_TRIED = 3
_FEWEST_ROWS = 20
_ENOUGH_ROWS = 300
_MOST_PARTS = 3


def choose_penalty(trial: Trial, parts: Ints, *, every_part: bool) -> float:
    """``parts`` gives each row's. ``every_part`` is for a rare class, which one part hardly has."""
    usable = int((parts != NEVER).sum())
    if usable < max(_FEWEST_ROWS, len(parts) / 2):
        return 0
    count = PARTS if every_part else min(_MOST_PARTS, -(-_ENOUGH_ROWS * PARTS // usable))
    splits = [(np.flatnonzero(parts != p), np.flatnonzero(parts == p)) for p in range(count)]

    @cache
    def loss(place: int) -> float:
        losses = [trial(_PENALTIES[place], *own) for own in splits if len(own[1])]
        return float(np.concatenate(losses).mean())

    step = -1 if loss(_FIRST_TRIED - 1) < loss(_FIRST_TRIED) else 1
    place = _FIRST_TRIED
    while 0 <= place + step < len(_PENALTIES) and loss(place + step) < loss(place):
        place += step
    return _PENALTIES[place]
