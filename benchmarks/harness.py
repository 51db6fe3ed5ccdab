"""One harness for both sides: a serial-in shift register, the circuit, an output register."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from neuroloom.boards.catalogue.chips import CHIPS
from neuroloom.boards.toolchain.mapping import mapping_command
from neuroloom.boards.toolchain.place_and_route import Figures, place_and_route, synthesise
from neuroloom.hdl.export import Design
from neuroloom.hdl.tools import run_tool

from .common import OUTPUT, digest, kept, source_hash

log = logging.getLogger("neuroloom.benchmarks")

SEEDS = (1, 2, 3)
_OWN_SOURCE = ("benchmarks/harness.py", "boards/toolchain.py", "boards/families", "hdl/tools.py")

TARGETS = {
    "LFE5U-85F": ("synth_ecp5", "--85k --package CABGA381 --speed 6 --freq 200"),
    "iCE40UP5K": ("synth_ice40", "--up5k --package sg48 --freq 100"),
}


@dataclass(frozen=True)
class Circuit:
    """Verilog with an ``instance`` that reads ``sample`` and drives ``result``."""

    verilog: str
    instance: str
    input_bits: int
    result_bits: int
    stages: int
    wide_luts: bool = False
    """Lets Yosys join an ECP5's LUTs, which `build` does not."""


@dataclass(frozen=True)
class Measurement:
    figures: Figures
    stages: int

    @property
    def latency_ns(self) -> float:
        return 1000 * self.stages / self.figures.fmax_mhz

    @property
    def density(self) -> float:
        """MHz per 1,000 cells."""
        return 1000 * self.figures.fmax_mhz / self.figures.cells

    def __str__(self) -> str:
        f = self.figures
        return f"{f.fmax_mhz:.1f} MHz, {self.stages} stages, {f.luts:,} LUTs, {f.ffs:,} FFs"


def our_circuit(design: Design) -> Circuit:
    """The peer has no flow control and gives only the answer, so ours is used the same way."""
    manifest, input_bits = design.manifest, design.core.network.sample_layout.used_bits
    instance = (
        f"wire [{manifest['output_bits'] - 1}:0] fields;\n"
        f"assign result = fields[{manifest['result_bits'] - 1}:0];\n"
        f"{design.top} core (.clk(clk), .rst(1'b0), .s_axis_tdata(sample), .s_axis_tvalid(1'b1), "
        ".s_axis_tlast(1'b1), .m_axis_tdata(fields), .m_axis_tready(1'b1));"
    )
    stages = manifest["latency_cycles"]
    return Circuit(design.verilog, instance, input_bits, manifest["result_bits"], stages)


def best(
    circuits: Iterable[Circuit],
    merit: Callable[[Measurement], float],
    chip: str,
    seeds: tuple[int, ...],
    *,
    keep_in: Path = OUTPUT,
) -> Measurement:
    """One seed picks the circuit and its mapping, and all measure it.

    Wide LUTs can double the area of the same logic, or shorten its path, so both sides try both.
    """
    mappings = (False, True) if TARGETS[chip][0] == "synth_ecp5" else (False,)
    trials = [replace(own, wide_luts=wide) for own in circuits for wide in mappings]
    chosen = max(trials, key=lambda own: merit(measure(own, chip, (1,), keep_in=keep_in)))
    return measure(chosen, chip, seeds, keep_in=keep_in)


def quickness(measured: Measurement) -> float:
    return -measured.latency_ns


def density(measured: Measurement) -> float:
    return measured.density


def _around(circuit: Circuit) -> str:
    return f"""{circuit.verilog}
module top (input clk, input serial, output reg [{circuit.result_bits - 1}:0] answer);
  reg [{circuit.input_bits - 1}:0] sample;
  wire [{circuit.result_bits - 1}:0] result;
  always @(posedge clk) begin
    sample <= {{sample, serial}};
    answer <= result;
  end
  {circuit.instance}
endmodule
"""


def packed_cells(circuit: Circuit) -> int:
    """On an ECP5, by nextpnr's packer alone: a freely wired network would not route."""
    command, arguments = mapping_command(CHIPS["LFE5U-85F"], "area"), TARGETS["LFE5U-85F"][1]
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        (Path(scratch) / "top.v").write_text(_around(circuit))
        synthesise(Path(scratch), ["top.v"], command)
        packing = *arguments.split(), "--json", "top.json", "--pack-only"
        printed = run_tool("nextpnr-ecp5", *packing, cwd=Path(scratch))
    return max(map(int, re.findall(r"TRELLIS_(?:COMB|FF): +(\d+)/", printed)))


def measure(
    circuit: Circuit, chip: str, seeds: tuple[int, ...] = SEEDS, *, keep_in: Path = OUTPUT
) -> Measurement:
    """The run with the median clock."""
    source = _around(circuit)
    command, arguments = TARGETS[chip]
    if command == "synth_ecp5" and not circuit.wide_luts:
        command += " -nowidelut"
    key = digest(source, command, arguments, source_hash(_OWN_SOURCE))
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)

        def placed(seed: int) -> dict[str, float]:
            log.info(f"Placing a {circuit.stages}-stage circuit on the {chip}, seed {seed}")
            if not (folder / "top.json").exists():
                (folder / "top.v").write_text(source)
                synthesise(folder, ["top.v"], command)
            return asdict(place_and_route(folder, CHIPS[chip], arguments.split(), seed=seed))

        runs = [
            Figures(**kept(keep_in / "runs" / f"{key}-{seed}.json", partial(placed, seed)))
            for seed in seeds
        ]
    return Measurement(sorted(runs, key=lambda run: run.fmax_mhz)[len(runs) // 2], circuit.stages)
