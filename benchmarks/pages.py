"""Writes measured tables into the docs, between their marks."""

import re
from collections.abc import Mapping

from .common import Table, markdown

PAGES = ("README.md", "docs/performance.md", "docs/tutorial.md")

_MARKED = re.compile(r"(<!-- bench: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def marked_tables(page: str) -> list[str]:
    return [match[2] for match in _MARKED.finditer(page)]


def with_tables(page: str, tables: Mapping[str, Table]) -> str:
    """A table that was not measured stays as it is."""
    return _MARKED.sub(
        lambda own: own[1] + markdown(tables[own[2]]) + own[3] if own[2] in tables else own[0], page
    )


def whole_tables(
    feeds: Mapping[str, tuple[str, ...]], results: Mapping[str, Mapping[str, Table]]
) -> dict[str, Table]:
    """Those of which every part has a result, so that no table mixes two sources."""
    tables = {}
    for name in dict.fromkeys(name for own in feeds.values() for name in own):
        parts = [part for part in feeds if name in feeds[part]]
        if all(part in results for part in parts):
            pieces = [results[part][name] for part in parts]
            first, *others = pieces
            tables[name] = (
                [*first, *(row for own in others for row in own[1:])] if others else first
            )
    return tables
