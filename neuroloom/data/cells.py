"""A text file or a worksheet as numbered rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import islice

from .content import MAX_VALUES, too_large
from .dataset import Request
from .numbers import is_number

Row = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SNIFFED_ROWS = 30
_MAX_SHEET_CELLS = 20_000_000


@dataclass(frozen=True)
class Cells:
    rows: Callable[[], Iterator[Row]]
    """Walks the rows that are not empty. They are parsed anew each time, to save memory."""
    lines: list[str] | None = None
    delimiter: str = ","


def text_cells(text: str, request: Request) -> Cells:
    lines = re.findall(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text)
    delimiter = request.options.delimiter
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        lines[0], delimiter = "\n", delimiter or hint[1]
    delimiter = _NAMED_DELIMITERS.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise request.error(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    chosen = delimiter or max(_DELIMITERS, key=lambda option: _merit(lines, option))
    if text.count(chosen) > MAX_VALUES:
        raise too_large(request.path)

    def rows() -> Iterator[Row]:
        last = 0
        try:
            for last, row in _split(lines, chosen):
                yield last, row
        except csv.Error as error:
            raise request.error(f"{error}; is a quote left open?", row=last + 1) from None

    return Cells(rows, lines, chosen)


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    spaced = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(
        spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
    start = 1
    for row in reader:
        if any(map(str.strip, row)):
            yield start, row
        start = reader.line_num + 1


def _merit(lines: list[str], delimiter: str) -> tuple[bool, float]:
    """The right delimiter cuts most rows into as many cells, and few of those are not numbers."""
    try:
        rows = [row for _, row in islice(_split(lines, delimiter), _SNIFFED_ROWS)]
    except csv.Error:
        rows = []
    width = usual_width(rows)
    numbers = sum(is_number(cell) for row in rows if len(row) == width for cell in row[:40])
    cells = sum(bool(cell.strip()) for row in rows for cell in row[:40])
    return width > 1 and numbers > 0, numbers / max(1, cells)


def usual_width(rows: list[list[str]]) -> int:
    """Of the rows that hold numbers, where there are any."""
    numeric = [row for row in rows if any(map(is_number, row[:40]))]
    return max(Counter(map(len, numeric or rows)).most_common(1), default=(0, 0))[0]


def sheet_cells(content: bytes, request: Request) -> Cells:
    from openpyxl import load_workbook

    rows: list[Row] = []
    cells = 0
    book = load_workbook(BytesIO(content), read_only=True, data_only=True)
    filled = [s.title for s in book.worksheets if any(map(any, islice(s.values, _SNIFFED_ROWS)))]
    name = request.options.sheet or (filled[0] if len(filled) == 1 else None)
    if name not in book.sheetnames:
        raise request.error(f"choose a sheet with --sheet: {', '.join(filled or book.sheetnames)}")
    sheet = book[name]
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, values in enumerate(sheet.values, 1):
        if (cells := cells + len(values) + 1) > _MAX_SHEET_CELLS:
            raise request.error(f"a sheet may have {_MAX_SHEET_CELLS:,} cells; save it as CSV")
        row = ["" if value is None else str(value) for value in values]
        if any(map(str.strip, row)):
            rows.append((number, row))
    width = max((len(row) for _, row in rows), default=0)
    return Cells(lambda: ((number, row + [""] * (width - len(row))) for number, row in rows))
