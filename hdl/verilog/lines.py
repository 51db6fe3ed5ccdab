"""Breaks long statements where a person would."""

import re
from collections.abc import Iterator
from itertools import pairwise

WIDTH = 120

_STEP = 4
_SHORTEST = 32
"""No line is broken before this column, which keeps a value's start beside its name."""
_MARKS = re.compile(r"[(){} ]")
_OPERATOR = re.compile(r"([?&|^+*<>-]|==|!=|>=|<<|>>>?) ")


def wrapped(statement: str) -> Iterator[str]:
    """Lines of at most ``WIDTH``. A long statement breaks after its condition and each choice."""
    if len(statement) <= WIDTH:
        yield statement
        return
    indent = len(statement) - len(statement.lstrip())
    head, body = _condition(statement.lstrip())
    if head:
        yield from _filled(head, indent, indent + 2 * _STEP)
        yield from wrapped(" " * (indent + _STEP // 2) + body)
        return
    first, *rest = _choices(body)
    yield from _filled(first, indent, indent + (2 * _STEP if rest else _STEP))
    for choice in rest:
        yield from _filled(choice, indent + _STEP, indent + 2 * _STEP)


def _spaces(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Where each space is, and how deep in the brackets that were opened since ``start``."""
    depth = 0
    for mark in _MARKS.finditer(text, start, end):
        if mark[0] == " ":
            yield mark.start(), depth
        else:
            depth += 1 if mark[0] in "({" else -1


def _condition(text: str) -> tuple[str, str]:
    """The ``if (...)`` that a statement starts with, if any, and the rest."""
    if opening := re.match(r"(else )?if (?=\()", text):
        end = next((at for at, depth in _spaces(text, opening.end(), len(text)) if not depth), 0)
        if end and text[end + 1 :] != "begin":
            return text[:end], text[end + 1 :]
    return "", text


def _choices(text: str) -> list[str]:
    ends = [at for at, depth in _spaces(text, 0, len(text)) if not depth and text[at - 1] == ":"]
    return [text[start + 1 : end] for start, end in pairwise([-1, *ends, len(text)])]


def _filled(text: str, indent: int, continued: int) -> Iterator[str]:
    start = 0
    while indent + len(text) - start > WIDTH:
        end = _best_break(text, start, start + WIDTH - indent)
        if end is None:
            break
        yield " " * indent + text[start:end]
        start, indent = end + 1, continued
    yield " " * indent + text[start:]


def _best_break(text: str, start: int, limit: int) -> int | None:
    """As far outside the brackets as can be, after a clause or before an operator."""
    options = []
    for at, depth in _spaces(text, start, limit + 1):
        after_clause = text[at - 1] in ",:;" or (text[at - 1] == ")" and text[at + 1].isalpha())
        after_assignment = text.endswith((" =", " <="), 0, at)
        natural = after_clause or after_assignment or _OPERATOR.match(text, at + 1)
        options.append((at - start < _SHORTEST, not natural, depth, not after_clause, -at))
    return -min(options)[-1] if options else None
