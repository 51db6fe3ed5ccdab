"""Measures the parts whose Verilog has changed, or those named, and rewrites their rows."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from neuroloom.cli.progress import reporting

from .designs import DESIGNS, KEEP_MODELS, trained
from .pages import PAGES, with_tables
from .parts import ON_REQUEST, PARTS, published_tables, stale_parts
from .results import RESULTS, UNPUBLISHED, markdown_lines, publish, record_part
from .workspace import ROOT, WORK, read_json

KNOWN = PARTS | ON_REQUEST


def _measure(name: str) -> None:
    part = KNOWN[name]
    fingerprint, measured = part.fingerprint(), part.load()(*part.arguments)
    tables = measured if isinstance(measured, dict) else {name: measured}
    if name in PARTS:
        record_part(name, fingerprint, tables)
    for table in tables.values():
        print(*markdown_lines(table), "", sep="\n")


def _measure_apart(name: str) -> bool:
    """In a process of its own, so that no part's memory or warm caches count for another."""
    start, log = time.perf_counter(), WORK / f"{name}.log"
    print(f"Measuring {name}; its progress is in {log}", flush=True)
    with log.open("w") as file:
        command = [sys.executable, "-m", "benchmarks", "--here", name]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=file, text=True)
    if done.returncode:
        print(f"{name} failed:\n{log.read_text()[-2000:]}", file=sys.stderr, flush=True)
    else:
        print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{done.stdout}", flush=True)
    return done.returncode == 0


def _publish() -> None:
    publish(UNPUBLISHED, RESULTS, ROOT / "docs" / "images")
    tables = published_tables()
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if (rewritten := with_tables(text, tables)) != text:
            page.write_text(rewritten, encoding="utf-8")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(KNOWN))
    parser.add_argument("--jobs", type=int, default=min(2, os.cpu_count() or 1))
    parser.add_argument(
        "--keep-models", action="store_true", help="use cached models though the trainers changed"
    )
    modes = parser.add_mutually_exclusive_group()
    for flag, meaning in (
        ("--all", "measure every part"),
        ("--check", "only name the parts whose Verilog has changed"),
        ("--train", "only train the models of these designs, or of all"),
        ("--here", "measure in this process, and leave the results in the work folder"),
        ("--publish", "only move the work folder's results into the docs"),
    ):
        modes.add_argument(flag, action="store_true", help=meaning)
    options = parser.parse_args()
    choices = DESIGNS if options.train else KNOWN
    if unknown := set(options.parts) - set(choices):
        parser.error(f"there is no {min(unknown)}; choose from {', '.join(choices)}")
    return options


def main() -> None:
    options = _options()
    WORK.mkdir(parents=True, exist_ok=True)
    if options.keep_models:
        os.environ[KEEP_MODELS] = "1"
    if options.train:
        for name in options.parts or DESIGNS:
            print(name, *trained(DESIGNS[name]), flush=True)
    elif options.here:
        with reporting():
            for name in options.parts:
                _measure(name)
    elif options.publish:
        _publish()
    elif options.check:
        if stale := stale_parts(read_json(RESULTS)["parts"]):
            raise SystemExit(f"Stale; run `make bench`: {' '.join(stale)}")
    else:
        _publish()  # What an interrupted run left need not be measured again.
        names = PARTS if options.all else options.parts or stale_parts(read_json(RESULTS)["parts"])
        with ThreadPoolExecutor(options.jobs) as pool:
            succeeded = list(pool.map(_measure_apart, names))
        _publish()
        print(f"Measured {sum(succeeded)} of {len(succeeded)} parts")
        raise SystemExit(0 if all(succeeded) else 1)


if __name__ == "__main__":
    main()
