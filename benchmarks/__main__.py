"""`python -m benchmarks [PART ...]` prints each part as a table, and keeps it in build/bench."""

import logging
import sys
from collections.abc import Callable
from functools import partial

from neuroloom.cli.progress import reporting

from . import boards, circuits, designs, estimates, papers, scaling, tables, trainers
from .common import OUTPUT, Table, markdown

PARTS: dict[str, Callable[[], Table]] = {
    **{work: partial(circuits.compare, work) for work in circuits.WORKS},
    **{name: partial(designs.measure, name) for name in designs.DESIGNS},
    "bitstream": designs.decoded_bitstream,
    "netlist": designs.mapped_netlist,
    "tables": tables.against_scikit_learn,
    "rows": tables.more_rows,
    "trainers": trainers.compare,
    "onnx": papers.onnx,
    "cheques": papers.cheques,
    "mrl": papers.mrl,
    "dsnn": papers.dsnn,
    "rules": papers.rules,
    "scaling": scaling.against_n,
    "generation": scaling.generation,
    "boards": boards.every_board,
    "estimates": estimates.held_out,
}
ON_REQUEST = {"fit-estimator": estimates.fitted_weights}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS | ON_REQUEST):
        raise SystemExit(f"no part is named {min(unknown)}; choose from {', '.join(PARTS)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for name in names or PARTS:
        with reporting():
            logging.getLogger("neuroloom").info(f"Measuring {name}")
            table = markdown((PARTS | ON_REQUEST)[name]())
        (OUTPUT / f"{name}.md").write_text(table)
        print(f"## {name}\n\n{table}", flush=True)


main(sys.argv[1:])
