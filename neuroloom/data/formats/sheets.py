"""A worksheet of an .xlsx file as numbered rows of cells."""

import warnings
from io import BytesIO
from itertools import islice
from typing import Any

from ..cells import Cells, Row
from ..dataset import Request

_MAX_CELLS = 20_000_000
_ROWS_LOOKED_AT = 30


def sheet_cells(content: bytes, request: Request) -> Cells:
    from openpyxl import load_workbook

    rows: list[Row] = []
    width = 1
    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        book = load_workbook(BytesIO(content), read_only=True, data_only=True)
        for number, values in enumerate(_chosen(book.worksheets, request).values, 1):
            row = [_text(value, request.options.decimal) for value in values]
            while row and not row[-1].strip():
                row.pop()
            width = max(width, len(row))
            if number * width > _MAX_CELLS:
                raise request.error(f"a sheet may have {_MAX_CELLS:,} cells; save it as CSV")
            if row:
                rows.append((number, row))
    return Cells(lambda: ((number, row + [""] * (width - len(row))) for number, row in rows))


def _chosen(sheets: list[Any], request: Request) -> Any:
    """The sheet that is asked for, or the only one that holds numbers."""
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    if (name := request.options.sheet) is not None:
        found = [sheet for sheet in sheets if sheet.title == name]
    else:
        found = [sheet for sheet in sheets if _holds(sheet, (int, float))]
        found = found or [sheet for sheet in sheets if _holds(sheet, (str,))] or sheets[:1]
    if len(found) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
        raise request.error(f"choose a sheet with --sheet: {titles}")
    return found[0]


def _holds(sheet: Any, kinds: tuple[type, ...]) -> bool:
    rows = islice(sheet.values, _ROWS_LOOKED_AT)
    return any(isinstance(value, kinds) for row in rows for value in row)


def _text(value: object, decimal: str | None) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, float):
        return text
    # A stored 1.234 must not pass for 1234 beside cells of text that have decimal commas.
    if text[-4:-3] == "." and "e" not in text:
        text += "0"
    return text.replace(".", decimal or ".")
