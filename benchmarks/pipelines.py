"""Logic networks and the NNC with the default options, from data to a virtual board."""

import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.planning.congestion import congestion
from neuroloom.boards.planning.estimate import estimate
from neuroloom.demo.digits import run_demo
from neuroloom.page.drawing import Style

from .common import OUTPUT, Table, Tables, data_folder
from .designs import FASHION, MNIST, OPTDIGITS, Design, build_of, checked_at
from .scripted_drawings import drawings

LETTERS = tuple(OUTPUT / f"letters-{part}.csv" for part in ("first", "last"))
_TRAINING_LETTERS = 16_000
_SIMULATED, _LIVE = 1000, 1000

DESIGNS = {
    "logic-mnist": Design("Logic, MNIST", "logic", MNIST, "icebreaker", headline=True),
    "logic-mnist-1": Design("Logic, MNIST, `--seed 1`", "logic --seed 1", MNIST, "icebreaker"),
    "logic-mnist-2": Design("Logic, MNIST, `--seed 2`", "logic --seed 2", MNIST, "icebreaker"),
    "logic-optdigits": Design("Logic, optdigits", "logic", OPTDIGITS, "icebreaker"),
    "logic-letters": Design(
        "Logic, letter-recognition", "logic", LETTERS, "icebreaker", headline=True
    ),
    "nnc-icebreaker": Design("Nearest template, optdigits", "nnc", OPTDIGITS, "icebreaker"),
    "logic-mnist-ulx3s": Design("Logic, MNIST", "logic", MNIST, "ulx3s-25f", headline=True),
    "logic-fashion-ulx3s": Design(
        "Logic, Fashion-MNIST", "logic", FASHION, "ulx3s-25f", headline=True
    ),
    "nnc-ulx3s": Design("Nearest template, optdigits", "nnc", OPTDIGITS, "ulx3s-25f"),
}


def tables_of(name: str) -> tuple[str, ...]:
    return "pipeline-models", "pipeline-circuits", *["pipeline-headline"] * DESIGNS[name].headline


def _split_letters() -> None:
    lines = (data_folder() / "uci/letter-recognition.data").read_text().splitlines(keepends=True)
    parts = lines[:_TRAINING_LETTERS], lines[_TRAINING_LETTERS:]
    for path, own in zip(LETTERS, parts, strict=True):
        path.write_text("".join(own))


def _built(name: str) -> tuple[nl.Build, nl.Dataset, str]:
    if DESIGNS[name].files == LETTERS:
        _split_letters()
    return build_of(name, DESIGNS[name])


def measure(name: str) -> Tables:
    design, (built, test, cost) = DESIGNS[name], _built(name)
    model, record, chip = built.model(), built.record, find_board(design.board).chip
    core, accuracy = nl.core_for(model), f"{model.evaluate(test.samples, test.labels).accuracy:.2%}"
    routing = re.search(r"Router1 time ([\d.]+)s", (built.folder / "nextpnr.log").read_text())
    evidence = nl.simulate(built, test.samples[:_SIMULATED])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[:_LIVE])
    cells, mhz = f"{record.cells:,}", f"{record.clock_mhz:.1f}"
    rows = (
        {
            "Part": f"`{name}`",
            "Design": design.title,
            "Network": model.network.describe().partition(": ")[2],
            "Test accuracy": accuracy,
            "Training": cost,
        },
        {
            "Part": f"`{name}`",
            "Board": design.board,
            "Cells (estimate)": f"{cells} ({estimate(core, chip).cells:,})",
            "Congestion": congestion(core, chip),
            "Routing, s": f"{float(routing[1]):.0f}",
            "MHz (nextpnr allows)": f"{mhz} ({record.fmax_mhz:.1f})",
            "Over the link, /s": f"{live.samples_per_second:,.0f}",
            "Mismatches: `sim`, virtual board": f"{evidence.mismatches}, {live.mismatches}",
        },
        {
            "Design": design.title,
            "Board": design.board,
            "Test accuracy": accuracy,
            "Cells": cells,
            "Samples/s in the core": f"{record.samples_per_second:,.0f}",
            "Over the link": f"{live.samples_per_second:,.0f}",
        },
    )
    return {
        own: [tuple(row), tuple(row.values())]
        for own, row in zip(tables_of(name), rows, strict=False)
    }


def below_rtl() -> Table:
    rows: Table = [("Design", "Level", "Mismatches")]
    for name, level in (
        ("logic-mnist", "netlist"),
        ("logic-mnist", "bitstream"),
        ("nnc-icebreaker", "bitstream"),
    ):
        built, test, _ = _built(name)
        rows.append(checked_at(level, name, built, test.samples[:100]))
    return rows


def demo() -> Table:
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = run_demo(Path(folder))
        seconds, model = time.perf_counter() - start, nl.load_model(done.model)
    names, digits, pictures = map(np.array, zip(*drawings(), strict=True))
    style, manners = Style.of(model), np.char.partition(names, "-")[:, 0]
    right = np.array(model.predict([style.sample(own) for own in pictures])) == digits
    shares = {own: right[manners == own] for own in dict.fromkeys(manners.tolist())}
    row = {own: f"{hits.sum()} of {len(hits)}" for own, hits in (shares | {"all": right}).items()}
    row |= {"Held-out real digits": f"{done.held_out.accuracy:.1%}", "Seconds": f"{seconds:.0f}"}
    return [tuple(row), tuple(row.values())]
