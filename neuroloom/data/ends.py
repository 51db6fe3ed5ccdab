"""Finds a numeric label that no name points to, at one end of a table.

A wrong guess trains a model on nonsense. So a guess with a rival is announced, and a guess
without evidence is left to --label.
"""

import numpy as np

from .dataset import Request
from .grid import Grid

_FEWEST_PIXELS = 36
_COLUMNS_LOOKED_AT = 50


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


def untrained_end(grid: Grid, columns: list[int], request: Request) -> list[int]:
    """The end that holds whole numbers and is unlike the features."""
    rows, first, last = len(grid.numbers), columns[0], columns[-1]
    if request.labels == "optional" and rows == 1:
        return []
    whole = [i for i in sorted({first, last}) if grid.is_whole(i)]
    ends = [i for i in whole if not _is_margin(grid, columns, i)]
    if last in whole and all(grid.distinct(i) == 1 for i in (last, *ends)):
        return [last]  # one class only, which training explains
    rivals = [i for i in whole if i in ends or grid.distinct(i) > 1]
    if len(ends) == 2:
        ends = _likelier(grid, columns)
    if len(ends) != 1:
        if request.labels == "optional":
            return []
        raise request.error(
            "cannot tell which column is the label; say so with --label first, --label last, "
            "or its name or number"
        )
    if len(rivals) > 1 or (ends != [last] and grid.distinct(first) > max(10, rows / 2)):
        request.warn(f"taking {grid.title(ends[0])} as the label; choose another with --label")
    return ends


def _likelier(grid: Grid, columns: list[int]) -> list[int]:
    """Of two ends of whole numbers, the one that the first telling sign points to."""
    first, last = ends = columns[0], columns[-1]
    between = columns[1 : -1 : len(columns) // _COLUMNS_LOOKED_AT + 1]
    usual = np.median([grid.distinct(i) for i in between]) if between else np.inf
    count = {i: grid.distinct(i) for i in ends}
    signs = (
        [i for i in ends if len(grid.words(i)) > 1],
        [i for i in ends if not 0.75 < count[i] / usual < 1.33],
        [i for i in ends if count[i] <= len(grid.numbers) / 2],
        [last] if 2 * count[last] <= count[first] or count[first] == 1 < count[last] else [],
    )
    return next((sign for sign in signs if len(sign) == 1), [])


def trained_end(grid: Grid, columns: list[int], place: int | None, request: Request) -> int:
    """Of one column more than a model takes: the place it had in training, if that fits."""
    usual = columns[-1 if place is None else place]
    if not request.classes:
        return usual
    share = {i: grid.share_of(i, request.classes) for i in (usual, columns[0], columns[-1])}
    fitting = [i for i in share if share[i] == 1 and not _is_margin(grid, columns, i)]
    if usual in fitting or (not fitting and share[usual] > 0.5):
        return usual
    if len(fitting) == 1 and (share[usual] <= 0.5 or _is_margin(grid, columns, usual)):
        request.warn(f"taking {grid.title(fitting[0])} as the label; choose another with --label")
        return fitting[0]
    raise request.error(
        f"{len(columns)} columns, for a model with {len(columns) - 1} features, but none is "
        "clearly the label; name the extra one with --label"
    )


def _is_margin(grid: Grid, columns: list[int], end: int) -> bool:
    """Whether an end is the corner of a picture: nearly always paper, as its neighbour is."""
    if len(columns) < _FEWEST_PIXELS or end not in (columns[0], columns[-1]):
        return False
    beside = grid.numbers[:, columns[1 if end == columns[0] else -2]]
    values, counts = np.unique(beside, return_counts=True)
    own = grid.numbers[:, end]
    blank = (own == values[counts.argmax()]) | np.isnan(own)
    return bool(counts.max() >= len(beside) / 2 and blank.mean() >= 0.8)
