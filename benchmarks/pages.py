"""Writes the published tables into the docs, between their marks."""

import re
from collections.abc import Iterable, Mapping

from .workspace import ROOT

PAGES = (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))

_MARKED = re.compile(r"(<!-- bench: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_HEADER_LINES = 2

Lines = dict[str, list[str]]
"""The Markdown of each table, by its name."""


def marked_tables(page: str) -> list[str]:
    return [match[2] for match in _MARKED.finditer(page)]


def joined_tables(parts: Iterable[Lines]) -> Lines:
    """Several parts may give rows to one table, under the header of the first."""
    tables: Lines = {}
    for part in parts:
        for name, lines in part.items():
            tables[name] = tables[name] + lines[_HEADER_LINES:] if name in tables else lines
    return tables


def with_tables(page: str, tables: Mapping[str, list[str]]) -> str:
    def rewritten(match: re.Match[str]) -> str:
        start, name, end = match.groups()
        return start + "".join(f"{line}\n" for line in tables.get(name, ())) + end

    return _MARKED.sub(rewritten, page)
