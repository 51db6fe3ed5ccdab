"""Finds the header and the body among rows of cells, and parses the body."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from .cells import Cells, Row, usual_width
from .dataset import Request
from .labels import clean_text
from .numbers import MISSING, decimal_mark, is_number, parse

_LOOKED_AT = 60
_QUICK_BYTES = 1 << 20


@dataclass(frozen=True)
class Grid:
    names: list[str] | None
    numbers: NDArray[np.float64]
    """NaN where a cell is not a number."""
    cells: Cells
    first_row: int

    def body(self) -> Iterator[Row]:
        return (row for row in self.cells.rows() if row[0] >= self.first_row)

    def text(self, column: int) -> list[str]:
        return [row[column] for _, row in self.body()]

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r})" if self.names else "")


def read_grid(cells: Cells, request: Request) -> Grid:
    top = list(islice(cells.rows(), _LOOKED_AT))
    width = usual_width([row for _, row in top])
    while len(top) > 1 and _is_title(top[0][1], width):
        top.pop(0)
    names = None
    if top and _is_header(top, width, request):
        number, row = top.pop(0)
        names = [clean_text(cell) for cell in [row[0].lstrip("# "), *row[1:]]]
        if names[0] == "" and len(names) == width + 1 and row[0].strip() == "#":
            names.pop(0)
        # R gives the row numbers no name. Others end every row but the header in a delimiter.
        if len(names) == width - 1:
            ends_empty = all(not body[-1].strip() for _, body in top)
            names = [*names, ""] if ends_empty else ["", *names]
        names = _to_width(number, names, width, request)
    if not top:
        raise request.error("there are no rows of data")
    grid = Grid(names, np.empty((0, width)), cells, top[0][0])
    numbers = _quickly(grid, top, width)
    return Grid(
        names, _carefully(grid, width, request) if numbers is None else numbers, cells, top[0][0]
    )


def _is_title(row: list[str], width: int) -> bool:
    filled = [cell for cell in row if cell.strip()]
    if not filled or 2 * sum(map(is_number, filled)) > len(filled):
        return False
    return (len(filled) == 1 and width > 1) or (len(filled) < width - 1 and len(filled) <= 3)


def _is_header(top: list[Row], width: int, request: Request) -> bool:
    if request.options.header is not None:
        return request.options.header
    (number, first), rest = top[0], [row for _, row in top[1:] if len(row) == width]
    words = [
        i
        for i, cell in enumerate(first)
        if cell.strip().lower() not in MISSING and not is_number(cell)
    ]
    numerals = [cell.strip() for cell in first if is_number(cell)]
    if not numerals:
        return bool(words)
    # pandas names columns 0, 1, 2, ... when they have no names.
    counts = any(numerals == [str(i + start) for i in range(len(numerals))] for start in (0, 1))
    misplaced = [i for i in words if i < width and rest and all(is_number(row[i]) for row in rest)]
    unseen = [i for i in words if i < width and all(row[i] != first[i] for row in rest)]
    if len(misplaced) > len(numerals) or (
        counts and (misplaced or (unseen and len(numerals) > 2 and rest))
    ):
        return True
    if counts and not words and len(numerals) > 4 and rest and request.labels != "none":
        raise request.error(
            "this row counts up like column names; say what it is with --header or --no-header",
            row=number,
        )
    return False


def _to_width(number: int, row: list[str], width: int, request: Request) -> list[str]:
    if len(row) < width or any(map(str.strip, row[width:])):
        raise request.error(f"{len(row)} values, expected {width}", row=number)
    return row[:width]


def _carefully(grid: Grid, width: int, request: Request) -> NDArray[np.float64]:
    marked = (cell for _, row in grid.body() for cell in row if "," in cell or "." in cell)
    commas = any("," in cell for _, row in grid.body() for cell in row)
    mark = decimal_mark(marked if commas else (), request)
    value = cache(partial(parse, decimal=mark))
    rows = (map(value, _to_width(number, row, width, request)) for number, row in grid.body())
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, width)


def _quickly(grid: Grid, top: list[Row], width: int) -> NDArray[np.float64] | None:
    """NumPy's parser, for a large and tidy table. None leaves the file to the careful one."""
    lines, delimiter = grid.cells.lines, grid.cells.delimiter
    if lines is None or sum(map(len, lines)) < _QUICK_BYTES or len(top[0][1]) != width:
        return None
    wordy = [i for i, cell in enumerate(top[0][1]) if not is_number(cell)]
    try:
        numbers = np.loadtxt(
            lines[grid.first_row - 1 :],
            delimiter=None if delimiter == " " else delimiter,
            comments=None,
            quotechar='"',
            ndmin=2,
            converters=dict.fromkeys(wordy, partial(parse, decimal=".")),
        )
    except ValueError:
        return None
    return numbers if numbers.shape[1] == width else None
