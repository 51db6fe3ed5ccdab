"""Tells titles and the header from the first rows of data."""

from dataclasses import dataclass
from itertools import islice

from .cells import Cells, Row, usual_width
from .dataset import Request, Schema
from .labels import LABEL_NAMES, clean_text
from .numbers import is_gap, is_number, parse

_LOOKED_AT = 60


@dataclass(frozen=True)
class TableHead:
    """What a table's first rows say of all of it."""

    names: list[str] | None
    width: int
    top: list[Row]
    """The first rows of data."""

    @property
    def first_row(self) -> int:
        return self.top[0][0]


def read_head(cells: Cells, request: Request) -> TableHead:
    top = list(islice(cells.rows(), _LOOKED_AT))
    width = usual_width([row for _, row in top])
    while len(top) > 1 and _is_title(top, width) and not (request.lists_labels and width < 3):
        top.pop(0)
    names = None
    if top and _is_header(top, width, request):
        number, row = top.pop(0)
        names = [clean_text(cell) for cell in [row[0].lstrip("# "), *row[1:]]]
        if len(names) == width + 1 and row[0].strip() == "#":
            names.pop(0)
        # R gives the row numbers no name. Others end every row but the header in a delimiter.
        if len(names) == width - 1 and top:
            if all(not body[-1].strip() for _, body in top):
                names = [*names, ""]
            elif _are_row_names([body[0].strip() for _, body in top]):
                names = ["", *names]
        names = to_width((number, names), width, request)
        if _gives_units(top, width):
            request.warn(f"row {top.pop(0)[0]} is taken to give units, and is left out")
    if not top:
        raise request.error("there are no rows of data")
    return TableHead(names, width, top)


def to_width(row: Row, width: int, request: Request) -> list[str]:
    number, cells = row
    if len(cells) < width or any(map(str.strip, cells[width:])):
        values = "value" if len(cells) == 1 else "values"
        raise request.error(f"{len(cells)} {values}, expected {width}", row=number)
    return cells[:width]


def _gives_units(top: list[Row], width: int) -> bool:
    """A first row with no number in it, and words where all the later rows have numbers."""
    first, *rest = [row for _, row in top] or [[]]
    rest = [row for row in rest if len(row) == width]
    if len(first) != width or len(rest) < 3 or any(map(is_number, first)):
        return False
    words = [i for i, cell in enumerate(first) if not is_gap(cell)]
    repeated = any(row[i] == first[i] for i in words for row in rest)
    return not repeated and any(all(is_number(row[i]) for row in rest) for i in words)


def _are_row_names(cells: list[str]) -> bool:
    whole = all(cell.isdecimal() or not is_number(cell) for cell in cells)
    return whole and len(set(cells)) == len(cells)


def _is_title(top: list[Row], width: int) -> bool:
    row = top[0][1]
    filled = [cell for cell in row if cell.strip()]
    if 2 * sum(map(is_number, filled)) > len(filled):
        return False
    # With a label that later rows have too, it is a row of data that was cut short.
    if any(filled[0] in later and any(map(is_number, later)) for _, later in top[1:]):
        return False
    return (len(filled) == 1 and width > 1) or (len(filled) < width - 1 and len(filled) <= 3)


def _holds_known_values(words: list[str], schema: Schema, request: Request) -> bool:
    """Whether they include a model's categories or classes, and none of its columns' names."""
    written = {word.casefold() for word in words}
    names = (*(schema.column_names or ()), schema.label_name or "")
    values = (*request.classes, *(value for rule in schema.columns for value in rule.categories))
    named, valued = (not written.isdisjoint(map(str.casefold, known)) for known in (names, values))
    return valued and not named


def _is_header(top: list[Row], width: int, request: Request) -> bool:
    if request.options.header is not None:
        return request.options.header
    number, first = top[0]
    rest = [row for _, row in top[1:] if len(row) == width and row != first]
    first = [cell.strip() for cell in first[: width + 1]]
    numerals = [i for i, cell in enumerate(first) if is_number(cell)]
    words = [i for i, c in enumerate(first) if not is_gap(c) and not is_number(c)]
    if request.expect and _holds_known_values([first[i] for i in words], request.expect, request):
        return False
    repeated = [i for i in words if i < width and any(row[i].strip() == first[i] for row in rest)]
    if len(first) == width and 2 * len(repeated) > len(words):
        return False
    if not numerals or not rest or len(first) != width:
        return len(words) > len(numerals) and (not numerals or bool(rest))
    unseen = [i for i in words if all(row[i].strip() != first[i] for row in rest)]
    misplaced = [i for i in words if all(is_number(row[i]) for row in rest)]
    names_label = len(words) == 1 and any(first[i].lower() in LABEL_NAMES for i in unseen)
    if names_label or len(misplaced) > len(numerals):
        return True

    # pandas names columns 0, 1, 2, ... when they have no names.
    written = [first[i] for i in numerals]
    if not any(written == [str(i + start) for i in range(len(written))] for start in (0, 1)):
        return False
    below = [parse(row[i].replace(",", "."), ".") for row in rest for i in numerals]
    above_words = any(not any(is_number(row[i]) for row in rest) for i in numerals)
    beyond = len(numerals) > 16 and not any(value >= len(numerals) - 1 for value in below)
    if misplaced or above_words or beyond or (first[0] == "" and len(numerals) > 1):
        return True
    unlike = len(numerals) > 4 or (len(numerals) > 2 and any(value % 1 > 0 for value in below))
    if unlike and unseen == words and request.labels != "none":
        raise request.error(
            "this row counts up like column names; say what it is with --header or --no-header",
            row=number,
        )
    return False
