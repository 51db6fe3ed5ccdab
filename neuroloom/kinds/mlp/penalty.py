"""Chooses a network's L2 penalty by cross-validation.

Noisy tables need a strong penalty and clean ones none, and no one setting serves both.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...reference.fixed import Ints
from ...training.arrays import Floats
from ...training.validation.splits import NEVER, PARTS

Trial = Callable[[float, Ints, Ints], Floats]
"""Trains with a penalty on some rows, and gives the loss of each of some others."""

_PENALTIES = (0, 0.4, 1.5, 5, 15, 50, 150)
_FIRST_TRIED = 3
_FEWEST_ROWS = 20
_ENOUGH_ROWS = 300
_MOST_PARTS = 3


def choose_penalty(trial: Trial, parts: Ints, *, every_part: bool) -> float:
    """``parts`` has each row's fold. ``every_part`` scores all folds, as a rare class needs."""
    usable = int((parts != NEVER).sum())
    if usable < max(_FEWEST_ROWS, len(parts) / 2):
        return 0
    count = PARTS if every_part else min(_MOST_PARTS, -(-_ENOUGH_ROWS * PARTS // usable))
    splits = [(np.flatnonzero(parts != p), np.flatnonzero(parts == p)) for p in range(count)]

    @cache
    def loss(index: int) -> float:
        losses = [trial(_PENALTIES[index], train, valid) for train, valid in splits if len(valid)]
        return float(np.concatenate(losses).mean())

    step = -1 if loss(_FIRST_TRIED - 1) < loss(_FIRST_TRIED) else 1
    index = _FIRST_TRIED
    while 0 <= index + step < len(_PENALTIES) and loss(index + step) < loss(index):
        index += step
    return _PENALTIES[index]
