"""Engines the whole way: train, score, build, simulate, and run on the virtual board."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import family_of
from neuroloom.hdl import HopfieldCore
from neuroloom.hdl.systolic.layer_pipeline import courses_of
from neuroloom.reference import Cnn
from neuroloom.reference.models.cnn import shape_text
from neuroloom.reference.timing.tiling import WALK_CLOCKS

from .common import OUTPUT, Table, Tables, alone, data_folder, kept, module_hash

MNIST = "mnist/train-images-idx3-ubyte.gz", "mnist/t10k-images-idx3-ubyte.gz"
FASHION = tuple(f"/usr/share/datasets/fashion-{name}" for name in MNIST)
"""Where Debian's dataset-fashion-mnist puts it."""
OPTDIGITS = "uci/optdigits.tra", "uci/optdigits.tes"
REAL, WORN = (
    tuple(f"cheques/{kind}-{part}.npz" for part in ("train", "test", "valid"))
    for kind in ("real", "worn")
)


@dataclass(frozen=True)
class Design:
    title: str
    command: str
    files: tuple[str, ...]
    """Training, test and validation data."""
    board: str
    simulated: int = 500
    live: int = 200
    headline: bool = False
    """The README shows it too."""


DESIGNS = {
    "folded-icebreaker": Design(
        "Folded NNC, optdigits", "nnc --templates 400", OPTDIGITS, "icebreaker"
    ),
    "folded-mnist": Design("Folded NNC, MNIST", "nnc", MNIST, "icebreaker", 100),
    "mnist-icebreaker": Design("MLP, MNIST", "mlp", MNIST, "icebreaker", 1000, headline=True),
    "mnist-ulx3s": Design("MLP, MNIST", "mlp", MNIST, "ulx3s-85f", 1000, headline=True),
    "cnn-icebreaker": Design("CNN, MNIST", "cnn", MNIST, "icebreaker", 200, headline=True),
    "cnn-ulx3s": Design("CNN, MNIST", "cnn", MNIST, "ulx3s-85f", 200, headline=True),
    "fashion-icebreaker": Design(
        "CNN, Fashion-MNIST", "cnn", FASHION, "icebreaker", 50, headline=True
    ),
    "hopfield-icebreaker": Design("Hopfield memory, cheques", "hopfield", REAL, "icebreaker", 1000),
    "cascade-ulx3s": Design("Cascade, cheques", "cascade", REAL, "ulx3s-85f", 1000, headline=True),
    "cascade-icebreaker": Design("Cascade, cheques", "cascade", REAL, "icebreaker", 200),
    "mrl-icebreaker": Design("MRL, MNIST", "mrl", MNIST, "icebreaker", 200),
    "dsnn-icebreaker": Design("DSNN, optdigits", "dsnn", OPTDIGITS, "icebreaker"),
}


def tables_of(name: str) -> tuple[str, ...]:
    return ("models", "circuits", "rates", *["headline"] * DESIGNS[name].headline)


def trained(name: str, design: Design) -> tuple[nl.Model, nl.Dataset, str]:
    """The model, its test data, and what training cost."""
    path = OUTPUT / "designs" / f"{name}-{module_hash('designs')}.model"
    training, test, *valid = (data_folder() / file for file in design.files)

    def train() -> str:
        command = [sys.executable, "-P", "-m", "neuroloom", "train", *design.command.split()]
        command += [training, "--board", design.board, "-o", path]
        command += ["--valid", *valid] if valid else []
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        if status:
            raise SystemExit(f"training {name} failed")
        return f"{time.perf_counter() - start:.0f} s, {usage.ru_maxrss >> 10:,} MB"

    cost = kept(path.with_suffix(".json"), train)
    model = nl.load_model(path)
    return model, model.read(test, labelled=True), cost


def build_of(name: str, design: Design, seed: int = 1) -> tuple[nl.Build, nl.Dataset, str]:
    model, test, cost = trained(name, design)
    with alone(folder := OUTPUT / "designs" / f"{name}-{seed}"):
        return nl.build(model, folder, board=design.board, seed=seed), test, cost


def _built(name: str, seed: int = 1) -> tuple[nl.Build, nl.Dataset, str]:
    return build_of(name, DESIGNS[name], seed)


def measure(name: str) -> Tables:
    design, (built, test, cost) = DESIGNS[name], _built(name)
    model, record, chip = built.model(), built.record, find_board(design.board).chip
    score, rows = model.evaluate(test.samples, test.labels), model.encode(test.samples)
    core = nl.core_for(model.network, plan=record.plan)
    interval, hertz = core.timing.mean(rows)[1], record.clock_mhz * 1e6
    evidence = nl.simulate(built, test.samples[: design.simulated])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[: design.live])

    accuracy = f"{score.accuracy:.2%}"
    if score.rejected:
        accuracy += f"; {score.errors} errors, {score.rejected} rejects"
    rates = f"{hertz / interval:,.0f}", f"{hertz / record.worst_interval_cycles:,.0f}"
    link, part = f"{live.samples_per_second:,.0f}", f"`{name}`"
    shape = model.network.describe().partition(": ")[2]
    rows_by_table = {
        "models": {
            "Part": part,
            "Design": design.title,
            "Network": shape,
            "Test accuracy": accuracy,
            "Training": cost,
        },
        "circuits": {
            "Part": part,
            "Cells": f"{record.cells:,} ({record.cells / chip.cells:.0%})",
            "RAM, DSP, SPRAM": f"{record.brams}, {record.dsps}, {record.sprams}",
            "MHz": f"{record.clock_mhz:.1f}",
            "nextpnr allows": f"{record.fmax_mhz:.1f}",
            "Safe": f"{record.safe_mhz:.1f}",
            "Mismatches in `sim`": f"{evidence.mismatches} of {evidence.samples:,}",
            "On the virtual board": f"{live.mismatches} of {live.samples:,}",
        },
        "rates": {
            "Part": part,
            "Mean samples/s": rates[0],
            "At worst": rates[1],
            **_shares_of_limits(core, rows, interval, _most_products(chip) if record.dsps else 0),
            "Over the link": link,
        },
        "headline": {
            "Design": design.title,
            "Board": design.board,
            "Test accuracy": accuracy,
            "Mean samples/s in the core": rates[0],
            "At worst": rates[1],
            "Over the link": link,
        },
    }
    return {
        own: [tuple(rows_by_table[own]), tuple(rows_by_table[own].values())]
        for own in tables_of(name)
    }


def _most_products(chip) -> int:
    return chip.dsps * (2 if family_of(chip).pairs_products else 1)


def _shares_of_limits(core, rows, interval: int, multipliers: int) -> dict[str, str]:
    """Useful terms a clock, against the design's lanes and against the chip's multipliers."""
    network, plan = core.network, core.plan
    if isinstance(core, HopfieldCore):
        lanes, chip = f"{network.neurons * (1 / 8 + 1 / plan.field_lanes) / interval:.0%}", ""
    else:
        useful = _useful_terms(core, rows) / interval
        lanes, chip = (
            f"{useful / plan.lanes:.0%}",
            f"{useful / multipliers:.0%}" if multipliers else "",
        )
    written = ""
    if network.kind in ("mlp", "cnn"):
        written = f"{sum(Cnn.of(network).products) / interval / multipliers:.0%}"
    return {"Share of its lanes": lanes, "Of the chip's products": chip, "As written": written}


def _useful_terms(core, rows) -> float:
    network = core.network
    if network.kind in ("mlp", "dsnn", "cnn"):
        return core.useful_products(rows[::10])
    if network.kind == "nnc":
        return network.templates.size
    if network.kind == "mrl":
        return sum(layer.mix.weights.size for layer in network.layers)
    bank, passed_on = network.bank, network.predict(rows)["stage"].mean()
    return passed_on * 2 * bank.class_count * bank.features * bank.hidden


def placement_seeds() -> Table:
    rows: Table = [("Seed", "nextpnr allows, MHz", "Clock, MHz", "Margin", "Characters/s")]
    for seed in (1, 2, 3):
        own = _built("hopfield-icebreaker", seed)[0].record
        margin = f"{1 - own.clock_mhz / own.fmax_mhz:.1%}"
        rows.append((seed, own.fmax_mhz, own.clock_mhz, margin, f"{own.samples_per_second:,.0f}"))
    return rows


def below_rtl() -> Table:
    rows: Table = [("Design", "Level", "Mismatches")]
    for name in ("mnist-icebreaker", "cnn-icebreaker", "mnist-ulx3s"):
        built, test, _ = _built(name)
        rows.append(checked_at("netlist", name, built, test.samples[:20]))
    return rows


def checked_at(level: str, name: str, built: nl.Build, samples) -> tuple[str, str, str]:
    evidence = nl.simulate(built, samples, level=level)
    return f"`{name}`", level, f"{evidence.mismatches} of {evidence.samples}"


def profile() -> Table:
    """Where the clocks go, on every tenth test image."""
    rows: Table = [
        ("Design", "Array", "Layer's map", "Lanes", "Not 0", "Clocks", "Without skipping")
    ]
    for name in ("mnist-icebreaker", "cnn-icebreaker", "cnn-ulx3s"):
        model, test, _ = trained(name, DESIGNS[name])
        plan, network = nl.core_for(model, board=DESIGNS[name].board).plan, Cnn.of(model.network)
        maps = network.maps(model.encode(test.samples[::10]))
        for array, course in enumerate(courses_of(network, plan), 1):
            for number, sweep in enumerate(course.sweeps, course.first):
                clocks, most = (
                    WALK_CLOCKS + course.settling(sweep) + sweep.reading().clocks(own).mean()
                    for own in (maps, network.full_maps())
                )
                shape, share = shape_text(network.shapes[number + 1]), (maps[number] != 0).mean()
                figures = sweep.width, f"{share:.0%}", f"{clocks:,.0f}", f"{most:,.0f}"
                rows.append((f"`{name}`", array, shape, *figures))
    return rows


def imported_live() -> Table:
    """A public CNN, the whole way to the virtual board."""
    training, test = (nl.read_dataset(data_folder() / file) for file in MNIST)
    path = data_folder() / "onnx/cntk_mnist_conv.onnx"
    model = nl.import_onnx(path, training, input_scale=1 / 255, board="icebreaker")
    built = nl.build(model, OUTPUT / "designs" / path.stem, board="icebreaker")
    with nl.connect(built, virtual=True) as device:
        live, record = device.check(test.samples[:20]), built.record
    figures = f"{record.cells:,}", record.clock_mhz, f"{record.samples_per_second:,.0f}"
    return [
        ("Network", "Cells", "MHz", "Mean samples/s", "Mismatches on the virtual iCEBreaker"),
        (path.stem, *figures, f"{live.mismatches} of {live.samples}"),
    ]
