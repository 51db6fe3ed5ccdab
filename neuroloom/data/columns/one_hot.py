"""A label that is spread over several columns, with a 1 in one of them."""

import re

import numpy as np
from numpy.typing import NDArray

from ..dataset import Request
from ..grid import Grid
from ..labels import LABEL_NAMES, as_labels

_NAME = re.compile(rf"({'|'.join(LABEL_NAMES)}|y)[_=:. ].+", re.IGNORECASE)


def named_one_hot(grid: Grid, columns: list[int]) -> list[int]:
    found = [i for i in columns if _NAME.fullmatch(grid.name(i))]
    return found if grid.is_one_hot(found) else []


def one_hot_labels(grid: Grid, columns: list[int], request: Request) -> NDArray[np.str_]:
    """The classes are the columns' names without their common start, or else their numbers."""
    names = [grid.name(i) for i in columns]
    stems = [names[0][: mark.end()] for mark in re.finditer(r"[_=:. ]", names[0])]
    stem = max((len(s) for s in stems if all(n.startswith(s) for n in names)), default=0)
    classes = [name[stem:] or str(i) for i, name in enumerate(names)]
    if not grid.names and len(request.classes) == len(names):
        classes = list(request.classes)
    return as_labels(np.take(classes, grid.numbers[:, columns].argmax(axis=1)))


def one_hot_end(grid: Grid, columns: list[int], count: int | None, request: Request) -> list[int]:
    """The fewest columns, or ``count`` of them, that hold exactly one 1 in every row."""
    for side in (columns[:0:-1], columns[:-1]):
        total = np.zeros(len(grid.numbers))
        for used, column in enumerate(side, 1):
            total += grid.numbers[:, column]
            if not np.isin(grid.numbers[:, column], (0, 1)).all() or total.max() > 1:
                break
            if used > 1 and total.min() == 1 and count in (None, used):
                found = sorted(side[:used])
                if count is None and min(map(grid.distinct, found)) == 1:
                    break
                if count is None:
                    request.warn(
                        f"taking columns {found[0] + 1} to {found[-1] + 1} as a one-hot label; "
                        "choose another with --label"
                    )
                return found
    return []
