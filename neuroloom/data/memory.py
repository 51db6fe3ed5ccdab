"""Arrays, lists of rows and pandas frames as grids."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .content import check_values
from .dataset import Request
from .grid import Grid
from .labels import clean_text
from .numbers import number_parser


def is_frame(table: object) -> bool:
    return hasattr(table, "columns") and hasattr(table, "iloc")


def grid_of(table: Any, request: Request) -> Grid:
    if is_frame(table):
        named = not all(isinstance(name, int | np.integer) for name in table.columns)
        columns = [_values(table.iloc[:, i]) for i in range(table.shape[1])]
        return grid_of_columns(list(map(str, table.columns)) if named else None, columns, request)
    rows = table if isinstance(table, np.ndarray) else np.asarray(table, object)
    if rows.ndim != 2 or not rows.size:
        raise request.error(f"expected rows of equal length, got shape {rows.shape}")
    if rows.dtype.kind not in "biuf":
        return grid_of_columns(None, list(rows.T), request)
    numbers = rows.astype(np.uint8) if rows.dtype.kind == "b" else rows
    return Grid(None, numbers, lambda column: _cells(rows[:, column]))


def grid_of_columns(
    names: Sequence[str] | None,
    columns: Sequence[NDArray[Any]],
    request: Request,
    *,
    text_only: Collection[int] = (),
) -> Grid:
    """Text in a column is read as it would be in a CSV file. None is a gap.

    The cells of the columns ``text_only`` say nothing of the decimal mark.
    """
    if not columns or not len(columns[0]):
        raise request.error("there are no rows of data")
    check_values(len(columns) * len(columns[0]), request)
    texts = {i: _cells(cells) for i, cells in enumerate(columns) if cells.dtype.kind not in "biuf"}
    written = (cell for i in {*texts} - {*text_only} for cell in columns[i].tolist())
    value = number_parser((cell for cell in written if isinstance(cell, str)), request)
    numbers = np.empty((len(columns[0]), len(columns)), order="F")
    for i, values in enumerate(columns):
        if i not in texts:
            numbers[:, i] = values
            continue
        numbers[:, i] = [
            cell if isinstance(cell, float | np.floating) else value(text)
            for cell, text in zip(values.tolist(), texts[i], strict=True)
        ]
    header = None if names is None else list(map(clean_text, names))
    return Grid(header, numbers, lambda column: texts.get(column) or _cells(columns[column]))


def _values(series: Any) -> NDArray[Any]:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return np.asarray(series)
    return np.where(np.asarray(series.isna()), None, np.asarray(series.astype(object)))  # type: ignore[call-overload,no-any-return]


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "Mm":
        values = values.astype(str)
    return [
        "" if cell is None else cell.decode(errors="replace") if type(cell) is bytes else str(cell)
        for cell in values.tolist()
    ]
