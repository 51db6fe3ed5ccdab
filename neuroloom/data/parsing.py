"""Rows of cells as a grid."""

from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cells
from .dataset import Request
from .grid import Grid
from .header import TableHead, read_head, to_width
from .numbers import is_number, number_parser, parse

_QUICK_BYTES = 1 << 20
_QUICK_VALUES = 1 << 20
"""Parsed at a time."""
_COLUMNS_CUT_AT_ONCE = 64


def read_grid(cells: Cells, request: Request) -> Grid:
    head = read_head(cells, request)
    numbers = _parse_with_numpy(cells, head) if request.options.decimal in (None, ".") else None
    if numbers is None:
        numbers = _parse_by_cell(cells, head, request)

    @cache
    def row_numbers() -> list[int]:
        return [number for number, _ in cells.rows_from(head.first_row)]

    texts = _Texts(cells, head.first_row, numbers)
    return Grid(head.names, numbers, texts, lambda index: row_numbers()[index], from_text=True)


class _Texts:
    """A column's cells as text, which are split from the rows when they are first asked for."""

    def __init__(self, cells: Cells, first_row: int, numbers: NDArray[Any]) -> None:
        self._cells, self._first_row, self._numbers = cells, first_row, numbers
        self._cut: dict[int, list[str]] = {}

    def __call__(self, column: int) -> list[str]:
        if column not in self._cut:
            # Every column that is not all numbers will be asked for, and one pass serves many.
            mixed = np.flatnonzero(np.isnan(self._numbers).any(axis=0)).tolist()
            others = [i for i in mixed if i != column and i not in self._cut]
            self._cut_out([column, *others[: _COLUMNS_CUT_AT_ONCE + len(self._cut)]])
        return self._cut[column]

    def _cut_out(self, columns: list[int]) -> None:
        delimiter = self._cells.delimiter
        lines = [line for line in (self._cells.lines or [])[self._first_row - 1 :] if line.strip()]
        if delimiter == " " or len(lines) != len(self._numbers) or any('"' in s for s in lines):
            rows = (row for _, row in self._cells.rows_from(self._first_row))
        else:
            splits = max(columns) + 1
            rows = (line.split(delimiter, splits) for line in lines)
        cut: dict[int, list[str]] = {column: [] for column in columns}
        shared: dict[str, str] = {}  # a category is held once, not once for each row
        for row in rows:
            for column, cells in cut.items():
                cells.append(shared.setdefault(row[column], row[column]))
        self._cut |= cut


def _parse_by_cell(cells: Cells, head: TableHead, request: Request) -> NDArray[np.float64]:
    body = partial(cells.rows_from, head.first_row)
    commas = any("," in "".join(row) for _, row in body())
    value = number_parser((cell for _, row in body() for cell in row) if commas else (), request)
    rows = (map(value, to_width(row, head.width, request)) for row in body())
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, head.width)


def _parse_with_numpy(cells: Cells, head: TableHead) -> NDArray[np.floating[Any]] | None:
    """The fast path, for a large and tidy table. None leaves the file to the other parser."""
    if cells.lines is None or sum(map(len, cells.lines)) < _QUICK_BYTES:
        return None
    lines = [line for line in cells.lines[head.first_row - 1 :] if not line.isspace()]
    if any(line.count('"') % 2 for line in lines):
        return None
    wordy = {i for _, row in head.top for i, cell in enumerate(row) if not is_number(cell)}
    # Single precision halves the memory, and is kept only while it is exact.
    numbers: NDArray[np.floating[Any]] = np.empty((len(lines), head.width), np.float32)
    step = _QUICK_VALUES // head.width + 1
    for start in range(0, len(lines), step):
        try:
            part = np.loadtxt(
                lines[start : start + step],
                delimiter=None if cells.delimiter == " " else cells.delimiter,
                comments=None,
                quotechar='"',
                ndmin=2,
                converters=dict.fromkeys(wordy, _plain_cell),
            )
        except ValueError:
            return None
        if part.shape != numbers[start : start + step].shape or np.isnan(part).all(axis=1).any():
            return None
        if numbers.dtype == np.float32 and not _fits_single(part):
            done, numbers = numbers[:start], np.empty(numbers.shape)
            numbers[:start] = done
        numbers[start : start + step] = part
    return numbers


def _plain_cell(cell: str) -> float:
    if "," in cell and is_number(cell):
        raise ValueError("only the whole table can tell what the comma means")
    return parse(cell, ".")


def _fits_single(values: NDArray[np.float64]) -> bool:
    with np.errstate(over="ignore"):
        return bool(((values.astype(np.float32) == values) | np.isnan(values)).all())
