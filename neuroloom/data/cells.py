"""A text file as numbered rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import mode

from .content import check_values
from .dataset import Request
from .numbers import is_number

Row = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SNIFFED_ROWS = 30
_MAX_ROWS = 5_000_000
_MAX_ROW_LENGTH = 2_000_000


@dataclass(frozen=True)
class Cells:
    rows: Callable[[], Iterator[Row]]
    """Walks the rows that are not empty. They are parsed anew each time, to save memory."""
    lines: list[str] | None = None
    delimiter: str = ","

    def rows_from(self, first: int) -> Iterator[Row]:
        return (row for row in self.rows() if row[0] >= first)


def text_cells(text: str, request: Request) -> Cells:
    if max(text.count("\n"), text.count("\r") // 2) > _MAX_ROWS:
        raise request.error(f"a table may have {_MAX_ROWS:,} rows; use a part of it")
    lines = re.findall(r"[^\r\n]+(?:\r{0,2}\n|\r)?|\r{0,2}\n|\r", text)
    if max(map(len, lines), default=0) > _MAX_ROW_LENGTH:
        raise request.error(f"a row may have {_MAX_ROW_LENGTH:,} characters; is this a table?")
    delimiter = request.options.delimiter
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        lines[0], delimiter = "\n", delimiter or hint[1]
    delimiter = _NAMED_DELIMITERS.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise request.error(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    chosen = delimiter or _likeliest_delimiter(lines)
    if request.lists_labels and chosen == " " and len(lines) > 1 and not _starts_with_keys(lines):
        chosen = "\t"
    check_values(text.count(chosen), request)

    def rows() -> Iterator[Row]:
        last = 0
        try:
            for last, row in _split(lines, chosen):
                if '"' in lines[last - 1] and any(
                    "\n" in cell.strip().replace("\r", "\n")
                    and cell.count(chosen) >= max(1, len(row) - 1)
                    for cell in row
                ):
                    raise request.error("a quote is left open; close or remove it", row=last)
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


def _starts_with_keys(lines: list[str]) -> bool:
    """As in "12.png cat", and unlike a list of labels such as "class 1"."""
    rows = [line.split() for line in lines if line.strip()]
    return len({row[0] for row in rows}) == len(rows) or all(map(is_number, rows[0]))


def _likeliest_delimiter(lines: list[str]) -> str:
    best = max(_DELIMITERS, key=lambda option: _delimiter_score(lines, option))
    # Spaces and commas lie inside cells too, as in "12 kg" and "3,5". The others seldom do.
    start = [line for line in lines[:_SNIFFED_ROWS] if line.strip()]
    rivals = {" ": "\t;|,", ",": "\t;|"}.get(best, "")
    for option in rivals:
        counts = {line.count(option) for line in start}
        if len(counts) == 1 and counts != {0} and _is_sound(start, option, instead_of=best):
            return option
    return best


def _is_sound(lines: list[str], delimiter: str, *, instead_of: str) -> bool:
    if instead_of == ",":
        return _delimiter_score(lines, delimiter)[1] > 0
    # In "1,5 2,5" the commas are decimal marks.
    words = (word for line in lines for word in line.split() if "," in word)
    return delimiter != "," or not all(map(is_number, words))


def _delimiter_score(lines: list[str], delimiter: str) -> tuple[bool, float, int]:
    """The right delimiter cuts most rows into as many cells, and few of those are not numbers."""
    try:
        rows = [row for _, row in islice(_split(lines, delimiter), _SNIFFED_ROWS)]
    except csv.Error:
        return False, 0, 0
    width = usual_width(rows)
    usual = [row for row in rows if len(row) == width]
    numbers = sum(is_number(cell) for row in usual for cell in row[:40])
    cells = sum(bool(cell.strip()) for row in rows for cell in row[:40])
    # Text has spaces in it, so a space needs more evidence than another delimiter.
    even = len(usual) >= 0.8 * len(rows)
    share = numbers / max(1, cells)
    believed = share > (0 if even else 0.5) if delimiter == " " else even or share > 0
    return width > 1 and believed, share, len(usual) if width > 1 else 0


def usual_width(rows: list[list[str]]) -> int:
    """The commonest length of the rows that hold numbers, or else of all the rows."""
    numeric = [row for row in rows if any(map(is_number, row[:40]))]
    return mode(map(len, numeric or rows)) if rows else 0
