"""The published results: each part's rows and fingerprint, and the peers' stored figures.

A measurement first waits in the work folder, so that it can be made by a copy of the source.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .workspace import ROOT, WORK, read_json, write_json

RESULTS = ROOT / "benchmarks" / "results.json"
UNPUBLISHED = WORK / "unpublished"

Table = list[tuple[object, ...]]
"""A header, then the rows."""
Tables = dict[str, Table | str]
"""By their names in the docs. A text is a command's output."""


def table_of(*rows: dict[str, object]) -> Table:
    return [tuple(rows[0]), *(tuple(row.values()) for row in rows)]


def markdown_lines(table: Table | str) -> list[str]:
    if isinstance(table, str):
        return ["```text", *table.splitlines(), "```"]
    header, *rows = table
    return [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]


def record_part(name: str, fingerprint: str | None, tables: Tables) -> None:
    lines = {title: markdown_lines(table) for title, table in tables.items()}
    write_json(
        UNPUBLISHED / "parts" / f"{name}.json", {"fingerprint": fingerprint, "tables": lines}
    )


def record_picture(name: str, png: bytes) -> None:
    """For docs/images."""
    UNPUBLISHED.mkdir(parents=True, exist_ok=True)
    (UNPUBLISHED / f"{name}.png").write_bytes(png)


def peer_figures(name: str, key: str, measure: Callable[[], Any]) -> Any:
    """They do not depend on our generator, so they are measured only when ``key`` changes."""
    stored = read_json(RESULTS)["peers"].get(name)
    if stored is None or stored["key"] != key:
        stored = {"key": key, "figures": measure()}
        write_json(UNPUBLISHED / "peers" / f"{name}.json", stored)
    return stored["figures"]


def publish(unpublished: Path, results_path: Path, images: Path) -> None:
    """Move all waiting measurements into the results. The others stay as they are."""
    results, waiting = read_json(results_path), sorted(unpublished.glob("*/*.json"))
    for path in waiting:
        results[path.parent.name][path.stem] = read_json(path)
    write_json(results_path, results)
    for path in unpublished.glob("*.png"):
        (images / path.name).write_bytes(path.read_bytes())
        waiting.append(path)
    for path in waiting:
        path.unlink()
