"""The body of a table, as numbers and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cells, Row
from .dataset import Request
from .header import Layout, find_layout, to_width
from .labels import as_labels, respelled
from .numbers import MISSING, decimal_mark, is_number, parse

_QUICK_BYTES = 1 << 20
_QUICK_VALUES = 1 << 20
"""Parsed at a time."""


@dataclass(frozen=True)
class Grid:
    names: list[str] | None
    numbers: NDArray[np.floating[Any]]
    """NaN where a cell is not a number."""
    cells: Cells
    first_row: int
    _texts: dict[int, list[str]] = field(default_factory=dict)

    def body(self) -> Iterator[Row]:
        return self.cells.rows_from(self.first_row)

    def text(self, column: int) -> list[str]:
        if column not in self._texts:
            quick = self._unquoted_text(column)
            self._texts[column] = quick or [row[column] for _, row in self.body()]
        return self._texts[column]

    def _unquoted_text(self, column: int) -> list[str] | None:
        """Cuts one cell from each line, where parsing all of them again would take seconds."""
        delimiter = self.cells.delimiter
        lines = [line for line in (self.cells.lines or [])[self.first_row - 1 :] if line.strip()]
        if delimiter == " " or len(lines) != len(self.numbers) or any('"' in s for s in lines):
            return None
        return [line.split(delimiter, column + 1)[column] for line in lines]

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r})" if self.names else "")

    def words(self, column: int) -> set[str]:
        """The distinct cells that are neither numbers nor marks of a missing value."""
        places = np.flatnonzero(np.isnan(self.numbers[:, column]))
        cells = {self.text(column)[i].strip() for i in places}
        return {cell for cell in cells if cell.lower() not in MISSING}

    def distinct(self, column: int) -> int:
        """How many numbers there are. A damaged cell must not make a column seem to vary."""
        return len(np.unique(self._finite(column)))

    def is_whole(self, column: int) -> bool:
        values = self._finite(column)
        return len(values) > 0 and not (values % 1).any()

    def could_be_label(self, column: int) -> bool:
        return self.is_whole(column) and self.distinct(column) > 1

    def is_one_hot(self, columns: list[int]) -> bool:
        values = self.numbers[:, columns]
        return len(columns) > 1 and bool(
            np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all()
        )

    def share_of(self, column: int, classes: Sequence[str]) -> float:
        """The share of the rows in which the column holds one of the classes."""
        values = self.numbers[:, column]
        labels = as_labels(self.text(column) if np.isnan(values).any() else values)
        return float(np.isin(respelled(labels, classes), classes).mean())

    def _finite(self, column: int) -> NDArray[np.floating[Any]]:
        values = self.numbers[:, column]
        return np.compress(np.isfinite(values), values)


def read_grid(cells: Cells, request: Request) -> Grid:
    layout = find_layout(cells, request)
    numbers = _quickly(cells, layout) if request.options.decimal in (None, ".") else None
    if numbers is None:
        numbers = _carefully(cells, layout, request)
    return Grid(layout.names, numbers, cells, layout.first_row)


def _carefully(cells: Cells, layout: Layout, request: Request) -> NDArray[np.float64]:
    body = partial(cells.rows_from, layout.first_row)
    marked = (cell for _, row in body() for cell in row if "," in cell or "." in cell)
    commas = any("," in "".join(row) for _, row in body())
    mark = decimal_mark(marked if commas else (), request)
    value = lru_cache(1 << 16)(partial(parse, decimal=mark))
    rows = (map(value, to_width(row, layout.width, request)) for row in body())
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, layout.width)


def _quickly(cells: Cells, layout: Layout) -> NDArray[np.floating[Any]] | None:
    """NumPy's parser, for a large and tidy table. None leaves the file to the careful one."""
    if cells.lines is None or sum(map(len, cells.lines)) < _QUICK_BYTES:
        return None
    lines = [line for line in cells.lines[layout.first_row - 1 :] if not line.isspace()]
    if any(line.count('"') % 2 for line in lines):
        return None
    wordy = {i for _, row in layout.top for i, cell in enumerate(row) if not is_number(cell)}
    # Single precision halves the memory, and is kept only while it is exact.
    numbers: NDArray[np.floating[Any]] = np.empty((len(lines), layout.width), np.float32)
    step = _QUICK_VALUES // layout.width + 1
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
