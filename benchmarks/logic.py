"""Logic networks with the default options, from data to a virtual board."""

import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.congestion import congestion
from neuroloom.boards.estimate import estimate
from neuroloom.flow.demo import run_demo
from neuroloom.page.drawing import Style

from .common import OUTPUT, Table, Tables, alone, data_folder
from .designs import FASHION, MNIST, OPTDIGITS, Design, trained
from .scripted_drawings import drawings

LETTERS = tuple(OUTPUT / f"letters-{part}.csv" for part in ("first", "last"))
_TRAINING_LETTERS = 16_000
_SIMULATED, _LIVE = 1000, 200

DESIGNS = {
    "logic-mnist": Design("MNIST", "logic", MNIST, "icebreaker"),
    "logic-mnist-1": Design("MNIST, `--seed 1`", "logic --seed 1", MNIST, "icebreaker"),
    "logic-mnist-2": Design("MNIST, `--seed 2`", "logic --seed 2", MNIST, "icebreaker"),
    "logic-optdigits": Design("optdigits", "logic", OPTDIGITS, "icebreaker"),
    "logic-letters": Design("letter-recognition", "logic", LETTERS, "icebreaker"),
    "logic-mnist-ulx3s": Design("MNIST", "logic", MNIST, "ulx3s-25f"),
    "logic-fashion-ulx3s": Design("Fashion-MNIST", "logic", FASHION, "ulx3s-25f"),
}


def table_of(name: str) -> str:
    return f"logic-{DESIGNS[name].board}"


def _split_letters() -> None:
    lines = (data_folder() / "uci/letter-recognition.data").read_text().splitlines(keepends=True)
    parts = lines[:_TRAINING_LETTERS], lines[_TRAINING_LETTERS:]
    for path, own in zip(LETTERS, parts, strict=True):
        path.write_text("".join(own))


def _built(name: str) -> tuple[nl.Build, nl.Dataset, str]:
    if DESIGNS[name].files == LETTERS:
        _split_letters()
    model, test, cost = trained(name, DESIGNS[name])
    with alone(folder := OUTPUT / "designs" / name):
        return nl.build(model, folder, board=DESIGNS[name].board), test, cost


def measure(name: str) -> Tables:
    built, test, cost = _built(name)
    model, record, chip = built.model(), built.record, find_board(DESIGNS[name].board).chip
    core, network = nl.core_for(model), model.network
    routing = re.search(r"Router1 time ([\d.]+)s", (built.folder / "nextpnr.log").read_text())
    evidence = nl.simulate(built, test.samples[:_SIMULATED])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[:_LIVE])
    row = {
        "Part": f"`{name}`",
        "Data": DESIGNS[name].title,
        "Test accuracy": f"{model.evaluate(test.samples, test.labels).accuracy:.2%}",
        "Bits; tables": f"{network.features}; {model.training['tables'].replace(',', ' + ')}",
        "Training": cost,
        "Cells (estimate)": f"{record.cells:,} ({estimate(core, chip).cells:,})",
        "Congestion": congestion(core, chip),
        "Routing, s": f"{float(routing[1]):.0f}",
        "MHz (nextpnr allows)": f"{record.clock_mhz:.1f} ({record.fmax_mhz:.1f})",
        "Over the link, /s": f"{record.link_samples_per_second:,.0f}",
        "Mismatches: `sim`, virtual board": f"{evidence.mismatches}, {live.mismatches}",
    }
    return {table_of(name): [tuple(row), tuple(row.values())]}


def below_rtl() -> Table:
    built, test, _ = _built("logic-mnist")
    rows: Table = [("Level", "Mismatches")]
    for level in ("netlist", "bitstream"):
        evidence = nl.simulate(built, test.samples[:100], level=level)
        rows.append((level, f"{evidence.mismatches} of {evidence.samples}"))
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
