"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Container, Iterable
from functools import lru_cache, partial
from math import nan

from .dataset import Request

MISSING = {"", "?", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null"}
MISSING |= {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "\\n"}
NO_NUMBER = {"none", "missing", "unknown"}
"""A gap among numbers. Among words, each is a category like any other."""

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' \xa0\u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DECORATED = re.compile(
    r"(?P<sign>[+-]?)(?P<open>\()?\s*[$€£¥₹]?\s*(?P<bare>[+-]?[\d.,][\d.,' \xa0\u202f\u2019]*?)"
    r"\s*[$€£¥₹]?(?P<percent>%?)(?(open)\))"
)
_DECORATION = re.compile(r"[$€£¥₹%(]")
_TRUTH = {"true": 1.0, "false": 0.0}


def is_gap(cell: str, categories: Container[str] = ()) -> bool:
    """A category that a file has declared is no gap, though it be "NA"."""
    text = cell.strip()
    return not text or (text.lower() in MISSING and text not in categories)


def parse(cell: str, decimal: str) -> float:
    """NaN for what is not a number with this decimal mark.

    As in a spreadsheet, $5 is 5, 5% is 0.05, and (5) is -5.
    """
    text = cell.strip().replace("−", "-")
    if len(text) < 40 and _DECORATION.search(text) and (parts := _DECORATED.fullmatch(text)):
        value = parse(parts["sign"] + parts["bare"], decimal) * (-1 if parts["open"] else 1)
        # Rounded as the same share would be if it were written without the percent sign.
        return float(f"{value / 100:.15g}") if parts["percent"] else value
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else _TRUTH.get(text.lower(), nan)


def is_number(cell: str) -> bool:
    return any((value := parse(cell, mark)) == value for mark in ".,")


def number_parser(cells: Iterable[str], request: Request) -> Callable[[str], float]:
    """A cached `parse` with the decimal mark that these cells use."""
    marked = (cell for cell in cells if "," in cell or "." in cell)
    return lru_cache(1 << 16)(partial(parse, decimal=_decimal_mark(marked, request)))


def _decimal_mark(cells: Iterable[str], request: Request) -> str:
    """The mark that the cells prove. One that could also separate thousands proves nothing."""
    if (mark := request.options.decimal) is not None:
        if mark not in (".", ","):
            raise request.error(f"--decimal must be '.' or ',', not {mark!r}")
        return mark
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        readable = [mark for mark in votes if (value := parse(cell, mark)) == value]
        if len(readable) == 1:
            votes[readable[0]] += 1
        elif readable and "," in cell:
            doubtful = cell
    if doubtful and not any(votes.values()):
        raise request.error(
            f"in {doubtful.strip()!r} the comma may be a decimal mark or separate thousands; "
            "say which mark is decimal with --decimal , or --decimal ."
        )
    return max(votes, key=votes.__getitem__)
