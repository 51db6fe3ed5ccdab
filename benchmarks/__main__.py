"""`python -m benchmarks [PART ...]` measures, and writes the tables of the docs."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from neuroloom.cli.progress import reporting

from .common import OUTPUT, PEERS, ROOT, kept, markdown, module_hash
from .pages import PAGES, whole_tables, with_tables
from .parts import ON_REQUEST, PARTS

KNOWN = PARTS | ON_REQUEST


@cache
def _result(name: str) -> Path:
    return OUTPUT / "results" / f"{name}-{module_hash(KNOWN[name].module)}.json"


def _run(name: str) -> bool:
    """In a process of its own, so that no part's memory or warm caches count for another."""
    start, log = time.perf_counter(), OUTPUT / f"{name}.log"
    if not _result(name).exists():
        print(f"Measuring {name}; its progress is in {log}", flush=True)
        with log.open("w") as file:
            command = [sys.executable, "-m", "benchmarks", "--here", name]
            subprocess.run(command, stdout=file, stderr=file, check=False)
    if not _result(name).exists():
        print(f"{name} failed:\n{log.read_text()[-2000:]}", file=sys.stderr, flush=True)
        return False
    shown = "\n".join(map(markdown, json.loads(_result(name).read_text()).values()))
    print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{shown}", flush=True)
    return True


def _write_docs() -> None:
    results = {n: json.loads(_result(n).read_text()) for n in PARTS if _result(n).exists()}
    tables = whole_tables({name: part.tables for name, part in PARTS.items()}, results)
    for page in (ROOT / name for name in PAGES):
        page.write_text(with_tables(page.read_text(), tables))
    for picture in OUTPUT.glob("images/*.png"):
        shutil.copy(picture, ROOT / "docs" / "images")
    if missing := [name for name in PARTS if name not in results]:
        print(f"Not measured on this source, so their tables are older: {' '.join(missing)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(KNOWN))
    parser.add_argument("--jobs", type=int, default=min(2, os.cpu_count() or 1))
    parser.add_argument("--here", action="store_true", help="measure in this process, and no more")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(KNOWN):
        parser.error(f"no part is named {min(unknown)}; choose from {', '.join(KNOWN)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    if options.here:
        with reporting():
            for name in options.parts:
                kept(_result(name), KNOWN[name].measure)
        return
    for other in set(OUTPUT.parent.glob("?" * len(OUTPUT.name))) - {OUTPUT, PEERS}:
        if other.is_dir():
            shutil.rmtree(other)
    with ThreadPoolExecutor(options.jobs) as pool:
        succeeded = list(pool.map(_run, options.parts or PARTS))
    _write_docs()
    raise SystemExit(not all(succeeded))


main()
