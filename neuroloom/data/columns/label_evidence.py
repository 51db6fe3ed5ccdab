"""Evidence that the first or last column of a table, which holds numbers, is the label."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dataset import Request
from ..grid import Grid
from ..labels import looks_measured

_FEWEST_PIXELS = 36
_COLUMNS_LOOKED_AT = 50
_TELLING_SHARE = 0.25


def could_be_classes(grid: Grid, column: int) -> bool:
    return grid.is_whole(column) and not looks_measured(grid.finite(column))


def stands_out(grid: Grid, columns: list[int], end: int) -> bool:
    """Whether it has a few whole values that repeat, and the other numbers are not like that."""
    count = grid.distinct(end)
    if not could_be_classes(grid, end) or not 1 < count <= len(grid) / 2:
        return False
    others = [i for i in columns if i != end and not grid.is_text(i)]
    return not is_margin(grid, columns, end) and count < 0.75 * usual_distinct(grid, others)


def is_told_by_the_rest(grid: Grid, columns: list[int], end: int) -> bool:
    """Whether the rows of each value lie together, or differ clearly in some other column."""
    known = np.isfinite(grid.numbers[:, end])
    values, groups = np.unique(grid.numbers[known, end], return_inverse=True)
    if np.count_nonzero(np.diff(groups)) == len(values) - 1:
        return True
    others = [i for i in columns if i != end][:: len(columns) // _COLUMNS_LOOKED_AT + 1]
    return any(explained_share(grid.numbers[known, i], groups) > _TELLING_SHARE for i in others)


def explained_share(values: NDArray[Any], groups: NDArray[np.intp]) -> float:
    """Eta squared of the values' ranks between the groups, less what chance would give."""
    if len(values) < 2:
        return 0
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places] - len(values) / 2
    between = (np.bincount(groups, ranks) ** 2 / np.bincount(groups)).sum()
    return float(between / ((ranks**2).sum() or 1) - (groups.max() + 1) / len(groups))


def usual_distinct(grid: Grid, columns: list[int]) -> float:
    some = columns[:: len(columns) // _COLUMNS_LOOKED_AT + 1]
    return max(1, float(np.median([grid.distinct(i) for i in some]))) if some else np.inf


def likelier_end(grid: Grid, columns: list[int]) -> list[int]:
    """Whichever of the first and the last column the first decisive test picks, or neither."""
    first, last = ends = columns[0], columns[-1]
    usual = usual_distinct(grid, columns[1:-1])
    count = {i: grid.distinct(i) for i in ends}
    signs = (
        [i for i in ends if len(grid.words(i)) > 1],
        [i for i in ends if not 0.75 < count[i] / usual < 1.33],
        [i for i in ends if count[i] <= len(grid.numbers) / 2],
        [last] if 2 * count[last] <= count[first] or count[first] == 1 < count[last] else [],
    )
    return next((sign for sign in signs if len(sign) == 1), [])


def trained_end(grid: Grid, columns: list[int], place: int | None, request: Request) -> int:
    """The label of a table with one spare column: at its place in training, or at an end."""
    usual = columns[-1 if place is None else place]
    if not request.classes:
        return usual
    share = {i: grid.share_of(i, request.classes) for i in (usual, columns[0], columns[-1])}
    fitting = [i for i in share if share[i] == 1 and not is_margin(grid, columns, i)]
    if usual in fitting or (not fitting and share[usual] > 0.5):
        return usual
    if len(fitting) == 1 and (share[usual] <= 0.5 or is_margin(grid, columns, usual)):
        request.warn(f"taking {grid.title(fitting[0])} as the label; choose another with --label")
        return fitting[0]
    raise request.error(
        f"{len(columns)} columns, for a model with {len(columns) - 1} features, but none is "
        "clearly the label; name the extra one with --label"
    )


def is_margin(grid: Grid, columns: list[int], end: int) -> bool:
    """Whether an end is the corner of a picture: nearly always paper, as its neighbour is."""
    if len(columns) < _FEWEST_PIXELS or end not in (columns[0], columns[-1]):
        return False
    beside = grid.numbers[:, columns[1 if end == columns[0] else -2]]
    values, counts = np.unique(beside, return_counts=True)
    corner = grid.numbers[:, end]
    blank = (corner == values[counts.argmax()]) | np.isnan(corner)
    return bool(counts.max() >= len(beside) / 2 and blank.mean() >= 0.8)
