"""`python -m benchmarks [PART ...]` prints each part as a table, and keeps it in build/bench."""

import logging
import sys
from collections.abc import Callable
from functools import partial

from neuroloom.cli.progress import reporting

from . import boards, circuits
from .common import OUTPUT, Table, markdown

PARTS: dict[str, Callable[[], Table]] = {
    **{work: partial(circuits.compare, work) for work in circuits.WORKS},
    "boards": boards.every_board,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"no part is named {min(unknown)}; choose from {', '.join(PARTS)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for name in names or PARTS:
        with reporting():
            logging.getLogger("neuroloom").info(f"Measuring {name}")
            table = markdown(PARTS[name]())
        (OUTPUT / f"{name}.md").write_text(table)
        print(f"## {name}\n\n{table}", flush=True)


main(sys.argv[1:])
