"""Engines the whole way: train, score, build, simulate, and run on the virtual board."""

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import family_of
from neuroloom.boards.planning.estimate import estimate
from neuroloom.hdl import HopfieldCore
from neuroloom.reference import Cnn

from ..designs import ENGINES, build_and_test, trained
from ..results import Tables, table_of


def measure(name: str) -> Tables:
    design, (built, test) = ENGINES[name], build_and_test(name)
    model, record, chip = built.model(), built.record, find_board(design.board).chip
    score, rows = model.evaluate(test.samples, test.labels), model.encode(test.samples)
    core = nl.core_for(model.network, plan=record.plan)
    interval, hertz = core.timing.mean(rows)[1], record.clock_mhz * 1e6
    estimated = estimate(core, chip)
    evidence = nl.simulate(built, test.samples[: design.simulated])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[: design.live])

    accuracy = f"{score.accuracy:.2%}"
    if score.rejected:
        accuracy += f"; {score.errors} errors, {score.rejected} rejects"
    mean, worst = (f"{hertz / clocks:,.0f}" for clocks in (interval, record.worst_interval_cycles))
    link, part = f"{live.samples_per_second:,.0f}", f"`{name}`"
    blocks, estimated_blocks = (
        f"{area.brams}, {area.dsps}, {area.sprams}" for area in (record, estimated)
    )
    tables = {
        "models": {
            "Part": part,
            "Design": design.title,
            "Network": model.network.describe().partition(": ")[2],
            "Test accuracy": accuracy,
            "Training": trained(design)[1],
        },
        "circuits": {
            "Part": part,
            "Cells": f"{record.cells:,} ({record.cells / chip.cells:.0%})",
            "Estimate": f"{estimated.cells / record.cells - 1:+.0%}",
            "RAM, DSP, SPRAM": (
                blocks if blocks == estimated_blocks else f"{blocks} (estimate: {estimated_blocks})"
            ),
            "MHz": f"{record.clock_mhz:.1f}",
            "nextpnr allows": f"{record.fmax_mhz:.1f}",
            "Safe": f"{record.safe_mhz:.1f}",
            "Mismatches in `sim`": f"{evidence.mismatches} of {evidence.samples:,}",
            "On the virtual board": f"{live.mismatches} of {live.samples:,}",
        },
        "rates": {
            "Part": part,
            "Mean samples/s": mean,
            "At worst": worst,
            **_utilisation(core, rows, interval, _products_per_clock(chip) if record.dsps else 0),
            "Over the link": link,
        },
    }
    if design.in_readme:
        tables["headline"] = {
            "Design": design.title,
            "Board": design.board,
            "Test accuracy": accuracy,
            "Mean samples/s in the core": mean,
            "At worst": worst,
            "Over the link": link,
        }
    return {title: table_of(row) for title, row in tables.items()}


def _products_per_clock(chip) -> int:
    return chip.dsps * (2 if family_of(chip).pairs_products else 1)


def _utilisation(core, rows, interval: float, multipliers: int) -> dict[str, str]:
    """Useful terms a clock, against the design's lanes and against the chip's multipliers."""
    network, plan = core.network, core.plan
    of_chip = as_written = ""
    if isinstance(core, HopfieldCore):
        of_lanes = network.neurons * (1 / 8 + 1 / plan.field_lanes) / interval
    else:
        useful = _useful_terms(core, rows) / interval
        of_lanes = useful / plan.lanes
        if multipliers:
            of_chip = f"{useful / multipliers:.0%}"
    if network.kind in ("mlp", "cnn"):
        as_written = f"{sum(Cnn.of(network).products) / interval / multipliers:.0%}"
    return {
        "Share of its lanes": f"{of_lanes:.0%}",
        "Of the chip's products": of_chip,
        "As written": as_written,
    }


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
