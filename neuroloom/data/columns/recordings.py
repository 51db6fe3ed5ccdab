"""Finds the columns that say who or what was recorded in each row, and when.

Rows of one recording are alike, so a model must be scored on other recordings than it learned from.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ..dataset import RowKey
from ..encoding import GAP
from ..grid import Grid
from . import names
from .categories import category_codes, count_categories
from .label_evidence import explained_share
from .roles import Role, holds_numbers

_FEWEST_UNNAMED_RECORDINGS = 8
_FEWEST_ROWS_IN_A_RECORDING = 4
_MOST_DISTINCT_SHARE = 0.9
"""Beyond that, an ID has a few stray copies, and groups nothing."""
_FEWEST_PEOPLE, _MOST_PEOPLE = 4, 100
_FEATURES_LOOKED_AT = 10
_TELLING_SHARE = 0.25
_MOST_PARSED_TIMES = 5000
_SORTABLE_TIME = re.compile(r"\d{4}([-/.]\d\d){2}([T ]\d\d:\d\d.*)?|\d\d:\d\d(:\d\d([.,]\d+)?)?")


def recording_columns(grid: Grid, roles: Mapping[int, Role], labels: NDArray[np.str_]) -> list[int]:
    """Those of ``roles`` that only say which recording or person a row is from."""
    first = min(roles, default=None)
    return [
        column
        for column, role in roles.items()
        if _is_named_group(grid, column, role)
        or (role is Role.NUMBER and column == first and _counts_recordings(grid, column, labels))
    ]


def _is_named_group(grid: Grid, column: int, role: Role) -> bool:
    name = grid.name(column)
    is_sure = role is Role.ID or names.says_group(name)
    if not (is_sure or names.hints_at_group(name)) or (grid.finite(column) % 1).any():
        return False
    numbers = _group_numbers(grid, column)
    known = numbers[numbers != GAP]
    count = len(np.unique(known))
    if not 1 < count <= _MOST_DISTINCT_SHARE * len(known):
        return False
    if _run_count(known) * _FEWEST_ROWS_IN_A_RECORDING <= len(known):
        return True
    # In shuffled rows only the name is evidence. An ambiguous one needs digits and over two values.
    has_digits = any(map(str.isdigit, grid.text(column)[0]))
    return is_sure and not (names.may_be_a_category(name) and (count == 2 or not has_digits))


def _run_count(values: NDArray[np.intp]) -> int:
    return int(np.count_nonzero(np.diff(values))) + 1


def _counts_recordings(grid: Grid, column: int, labels: NDArray[np.str_]) -> bool:
    """It counts up from 0 or 1, and each count has several rows, which share one label."""
    values = grid.numbers[:, column].astype(float)
    steps = np.diff(values)
    if values[0] not in (0, 1) or not np.isin(steps, (0, 1)).all():
        return False
    sizes = np.bincount((values - values[0]).astype(int))
    many = len(sizes) >= _FEWEST_UNNAMED_RECORDINGS and sizes.min() >= _FEWEST_ROWS_IN_A_RECORDING
    one_label_each = (labels[1:] == labels[:-1])[steps == 0].all()
    return bool(many and one_label_each and not names.hints_at_time(grid.name(column)))


def possible_groups(
    grid: Grid, features: Mapping[int, Role], labels: NDArray[np.str_]
) -> list[int]:
    """Features that may name people or recordings after all, by their name or by their rows."""
    columns = list(features)
    classes = np.unique(labels, return_inverse=True)[1]
    numbers = [i for i in columns if features[i] is Role.NUMBER][:_FEATURES_LOOKED_AT]
    measured = [i for i in numbers if not grid.is_whole(i) or grid.distinct(i) > _MOST_PEOPLE]
    ends = {*columns[:2], *columns[-2:]} - set(measured)
    return [
        i
        for i in columns
        if names.says_group(grid.name(i))
        or (i in ends and _sets_rows_apart(grid, i, measured, classes))
    ]


def _sets_rows_apart(
    grid: Grid, column: int, measured: list[int], classes: NDArray[np.intp]
) -> bool:
    """It has a few values of similar frequency, which explain much that the class does not."""
    numbers = _group_numbers(grid, column)
    _, groups, sizes = np.unique(numbers, return_inverse=True, return_counts=True)
    even = sizes.min() >= max(_FEWEST_ROWS_IN_A_RECORDING, sizes.max() / 2)
    if not measured or not even or not _FEWEST_PEOPLE <= len(sizes) <= _MOST_PEOPLE:
        return False
    pairs = np.unique(classes * len(sizes) + groups, return_inverse=True)[1]
    gains = [
        explained_share(grid.numbers[:, i], pairs) - explained_share(grid.numbers[:, i], classes)
        for i in measured
    ]
    return bool(np.mean(gains) > _TELLING_SHARE)


def group_key(grid: Grid, columns: list[int]) -> RowKey | None:
    """The coarsest of the columns, as a person's sessions are alike, and a session's trials."""
    numbers = {column: _group_numbers(grid, column) for column in columns}

    def fineness(column: int) -> tuple[int, int]:
        return names.group_level(grid.name(column)), _run_count(numbers[column])

    coarsest = min(columns, key=fineness, default=None)
    return None if coarsest is None else RowKey(_name(grid, coarsest), numbers[coarsest])


def _group_numbers(grid: Grid, column: int) -> NDArray[np.intp]:
    """An integer code for each cell, equal for equal cells. A missing value is ``GAP``."""
    if not grid.words(column):
        values = grid.numbers[:, column]
        return np.where(np.isnan(values), GAP, np.unique(values, return_inverse=True)[1])
    cells = grid.text(column)
    return category_codes(cells, list(count_categories(cells)))


def time_key(grid: Grid, roles: Mapping[int, Role]) -> RowKey | None:
    """The time column with the most distinct values, as the rank of each row's time."""
    clocks = [
        RowKey(_name(grid, column), _time_numbers(grid, column))
        for column, role in roles.items()
        if role is Role.DATE
        or (role in (Role.TIME, Role.COUNTER) and names.says_clock(grid.name(column)))
    ]
    return max(clocks, key=lambda key: len(np.unique(key.values)), default=None)


def _time_numbers(grid: Grid, column: int) -> NDArray[np.intp]:
    if holds_numbers(grid, column):
        return np.unique(grid.numbers[:, column], return_inverse=True)[1]
    if all(map(_SORTABLE_TIME.fullmatch, grid.words(column))):
        return np.unique(np.char.strip(grid.text(column)), return_inverse=True)[1]
    # Parsing is slow, so in a long log each row takes the time of one a little before it.
    stride = len(grid) // _MOST_PARSED_TIMES + 1
    cells = grid.text(column)[::stride]
    # Of the two readings of 01/02/2024, the wrong one jumps about by months.
    readings = [_seconds(cells, day_first=day_first) for day_first in (True, False)]
    seconds = min(readings, key=lambda reading: np.nansum(np.abs(np.diff(reading))))
    return np.unique(seconds, return_inverse=True)[1].repeat(stride)[: len(grid)]


def _seconds(cells: Sequence[str], *, day_first: bool) -> NDArray[np.float64]:
    """NaN for what is no date or time."""
    from dateutil import parser

    seconds, epoch = np.full(len(cells), np.nan), datetime(1970, 1, 1)
    for row, cell in enumerate(cells):
        with suppress(ValueError, OverflowError):
            moment = parser.parse(cell, default=epoch, dayfirst=day_first, ignoretz=True)
            seconds[row] = (moment - epoch).total_seconds()
    return seconds


def _name(grid: Grid, column: int) -> str:
    return grid.name(column) or f"column {column + 1}"
