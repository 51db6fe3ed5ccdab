"""Real data the whole way: train, score, build, simulate, and run on the virtual board."""

import json
import os
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.hdl import HopfieldCore

from .common import OUTPUT, Table, data_folder

MNIST = "mnist/train-images-idx3-ubyte.gz", "mnist/t10k-images-idx3-ubyte.gz"
OPTDIGITS = "uci/optdigits.tra", "uci/optdigits.tes"
REAL, WORN = (
    tuple(f"cheques/{kind}-{part}.npz" for part in ("train", "test", "valid"))
    for kind in ("real", "worn")
)


@dataclass(frozen=True)
class Design:
    command: str
    files: tuple[str, ...]
    """Training, test and validation data."""
    board: str
    simulated: int = 500
    live: int = 20


DESIGNS = {
    "nnc-icebreaker": Design("nnc", OPTDIGITS, "icebreaker", 1797, 1797),
    "nnc-ulx3s": Design("nnc", OPTDIGITS, "ulx3s-25f", 1797, 1797),
    "folded-icebreaker": Design("nnc --templates 400", OPTDIGITS, "icebreaker"),
    "folded-mnist": Design("nnc", MNIST, "icebreaker", 100),
    "mnist-icebreaker": Design("mlp", MNIST, "icebreaker", 1000),
    "mnist-ulx3s": Design("mlp", MNIST, "ulx3s-85f", 1000),
    "hopfield-icebreaker": Design("hopfield", REAL, "icebreaker", 1000, 200),
    "cascade-ulx3s": Design("cascade", REAL, "ulx3s-85f", 1000),
    "cascade-icebreaker": Design("cascade", REAL, "icebreaker", 200),
    "mrl-icebreaker": Design("mrl", MNIST, "icebreaker"),
    "dsnn-icebreaker": Design("dsnn", OPTDIGITS, "icebreaker"),
}


def trained(name: str, design: Design) -> tuple[nl.Model, nl.Dataset, str]:
    """The model, its test data, and what training cost. The model is kept for other parts."""
    path, paths = (
        OUTPUT / "designs" / f"{name}.model",
        [data_folder() / file for file in design.files],
    )
    cost = path.with_suffix(".json")
    if not cost.exists():
        command = [
            sys.executable,
            "-P",
            "-m",
            "neuroloom",
            "train",
            *design.command.split(),
            paths[0],
        ]
        command += [
            "--board",
            design.board,
            "-o",
            path,
            *(["--valid", paths[2]] if paths[2:] else []),
        ]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=sys.stderr).pid, 0)
        if status:
            raise SystemExit(f"training {name} failed")
        cost.write_text(
            json.dumps(f"{time.perf_counter() - start:.0f} s, {usage.ru_maxrss >> 10:,} MB")
        )
    model = nl.load_model(path)
    return model, model.read(paths[1], labelled=True), json.loads(cost.read_text())


def _built(name: str) -> tuple[nl.Build, nl.Dataset, str]:
    model, test, cost = trained(name, DESIGNS[name])
    return nl.build(model, OUTPUT / "designs" / name, board=DESIGNS[name].board), test, cost


def measure(name: str) -> Table:
    warnings.filterwarnings("ignore", ".*saturated")
    design, (built, test, cost) = DESIGNS[name], _built(name)
    model, r = built.model(), built.record
    score, rows = model.evaluate(test.samples, test.labels), model.encode(test.samples)
    core = nl.core_for(model.network, plan=r.plan)
    interval = core.timing.mean(rows)[1]
    evidence = nl.simulate(built, test.samples[: design.simulated])
    with nl.connect(built, virtual=True) as device:
        live = device.check(test.samples[: design.live])
    seen = {
        key: int(own[: design.simulated].sum())
        for key, own in model.network.predict(rows).items()
        if key in ("stage", "reject")
    }
    hertz, chip = r.clock_mhz * 1e6, find_board(design.board).chip
    return [
        ("Figure", name),
        ("model", model.network.describe()),
        ("training", cost),
        ("test", f"{score.accuracy:.2%}, {score.errors} errors, {score.rejected} rejects"),
        ("plan", r.plan),
        ("cells, RAM, DSP, SPRAM", f"{r.cells:,}, {r.brams}, {r.dsps} of {chip.dsps}, {r.sprams}"),
        ("clock, MHz", f"{r.clock_mhz:.1f} ({r.fmax_mhz} allowed)"),
        ("clocks a sample", f"{interval:,} on the test set, {r.worst_interval_cycles:,} at worst"),
        ("samples/s", f"{hertz / interval:,.0f}, {hertz / r.worst_interval_cycles:,.0f} at worst"),
        ("share of the limit", _share_of_limit(core, rows, interval)),
        ("link, samples/s", f"{r.link_samples_per_second:,.0f}"),
        ("sim", f"{evidence.mismatches} mismatches in {evidence.samples:,} {seen or ''}"),
        (
            "live --virtual",
            f"{live.mismatches} mismatches in {live.samples:,}, link {live.link_busy:.0%} busy",
        ),
    ]


def _share_of_limit(core, rows, interval: int) -> str:
    """Useful terms over lanes × clocks. For the memory, the clocks in which a state streams."""
    network, plan = core.network, core.plan
    if plan is None:
        return "one sample a clock"
    if isinstance(core, HopfieldCore):
        return f"{network.neurons * (1 / 8 + 1 / plan.field_lanes) / interval:.0%}"
    if network.kind in ("mlp", "dsnn"):
        useful = core.schedule.products(core.schedule.inputs_read(rows).mean())
    elif network.kind == "nnc":
        useful = network.templates.size
    elif network.kind == "mrl":
        useful = sum(layer.mix.weights.size for layer in network.layers)
    else:
        bank, passed_on = network.bank, network.predict(rows)["stage"].mean()
        useful = passed_on * 2 * bank.class_count * bank.features * bank.hidden
    return f"{useful / plan.lanes / interval:.0%}"


def decoded_bitstream() -> Table:
    return _below_rtl("nnc-icebreaker", "bitstream", 100)


def mapped_netlist() -> Table:
    return _below_rtl("mnist-icebreaker", "netlist", 20)


def _below_rtl(name: str, level: str, samples: int) -> Table:
    built, test, _ = _built(name)
    evidence = nl.simulate(built, test.samples[:samples], level=level)
    return [
        ("Design", "Level", "Samples", "Mismatches"),
        (name, level, samples, evidence.mismatches),
    ]
