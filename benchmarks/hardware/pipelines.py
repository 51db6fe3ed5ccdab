"""Logic networks and the NNC with the default options, from data to a virtual board."""

import re

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.planning.congestion import congestion
from neuroloom.boards.planning.estimate import estimate

from ..designs import PIPELINES, accuracy, build_and_test, trained
from ..results import Tables, table_of


def measure(name: str) -> Tables:
    design, (built, test) = PIPELINES[name], build_and_test(name)
    model, record, chip = built.model(), built.record, find_board(design.board).chip
    core, score = nl.core_for(model), f"{accuracy(model, test):.2%}"
    routing = re.search(r"Router1 time ([\d.]+)s", (built.folder / "nextpnr.log").read_text())
    evidence = nl.simulate(built, test.samples[: design.simulated])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[: design.live])
    cells, mhz = f"{record.cells:,}", f"{record.clock_mhz:.1f}"
    tables = {
        "pipeline-models": {
            "Part": f"`{name}`",
            "Design": design.title,
            "Network": model.network.describe().partition(": ")[2],
            "Test accuracy": score,
            "Training": trained(design)[1],
        },
        "pipeline-circuits": {
            "Part": f"`{name}`",
            "Board": design.board,
            "Cells (estimate)": f"{cells} ({estimate(core, chip).cells:,})",
            "Congestion": congestion(core, chip),
            "Routing, s": f"{float(routing[1]):.0f}",
            "MHz (nextpnr allows)": f"{mhz} ({record.fmax_mhz:.1f})",
            "Over the link, /s": f"{live.samples_per_second:,.0f}",
            "Mismatches: `sim`, virtual board": f"{evidence.mismatches}, {live.mismatches}",
        },
    }
    if design.in_readme:
        tables["pipeline-headline"] = {
            "Design": design.title,
            "Board": design.board,
            "Test accuracy": score,
            "Cells": cells,
            "Samples/s in the core": f"{record.samples_per_second:,.0f}",
            "Over the link": f"{live.samples_per_second:,.0f}",
        }
    return {title: table_of(row) for title, row in tables.items()}
