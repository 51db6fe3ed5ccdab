"""Where the benchmarks find their data and keep their work."""

import os
from pathlib import Path

OUTPUT = Path("build/bench")

Table = list[tuple[object, ...]]
"""A header, then the rows."""


def data_folder() -> Path:
    folder = Path(os.environ.get("NEUROLOOM_DATA", ""))
    if not (folder / "uci").is_dir():
        raise SystemExit("this part needs data: set NEUROLOOM_DATA as docs/performance.md says")
    return folder


def markdown(table: Table) -> str:
    header, *rows = table
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
