"""One harness for both sides: a serial-in shift register, the circuit, an output register."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from neuroloom.boards.catalogue.chips import CHIPS
from neuroloom.boards.toolchain.place_and_route import Figures, place_and_route, synthesise
from neuroloom.hdl.export import Design

from ..workspace import WORK, cached, digest, tool_versions

log = logging.getLogger("neuroloom.benchmarks")

SEEDS = (1, 2, 3)

TARGETS = {
    "LFE5U-85F": ("synth_ecp5", "--85k --package CABGA381 --speed 6 --freq 200"),
    "iCE40UP5K": ("synth_ice40", "--up5k --package sg48 --freq 100"),
}


@dataclass(frozen=True)
class CircuitUnderTest:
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


def our_circuit(design: Design) -> CircuitUnderTest:
    """The peer has no flow control and gives only the answer, so ours is used the same way."""
    manifest, input_bits = design.manifest, design.core.network.sample_layout.used_bits
    instance = (
        f"wire [{manifest['output_bits'] - 1}:0] fields;\n"
        f"assign result = fields[{manifest['result_bits'] - 1}:0];\n"
        f"{design.top} core (.clk(clk), .rst(1'b0), .s_axis_tdata(sample), .s_axis_tvalid(1'b1), "
        ".s_axis_tlast(1'b1), .m_axis_tdata(fields), .m_axis_tready(1'b1));"
    )
    stages = manifest["latency_cycles"]
    return CircuitUnderTest(design.verilog, instance, input_bits, manifest["result_bits"], stages)


def best(
    circuits: Iterable[CircuitUnderTest],
    merit: Callable[[Measurement], float],
    chip: str,
    seeds: tuple[int, ...],
) -> Measurement:
    """One seed picks the circuit and its mapping, and all measure it.

    Wide LUTs can double the area of the same logic, or shorten its path, so both sides try both.
    """
    mappings = (False, True) if TARGETS[chip][0] == "synth_ecp5" else (False,)
    trials = [replace(circuit, wide_luts=wide) for circuit in circuits for wide in mappings]
    chosen = max(trials, key=lambda circuit: merit(measure(circuit, chip, (1,))))
    return measure(chosen, chip, seeds)


def speed(measured: Measurement) -> float:
    return -measured.latency_ns


def density(measured: Measurement) -> float:
    return measured.density


def in_harness(circuit: CircuitUnderTest) -> str:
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


def measure(circuit: CircuitUnderTest, chip: str, seeds: tuple[int, ...]) -> Measurement:
    """The run with the median clock."""
    source = in_harness(circuit)
    command, arguments = TARGETS[chip]
    if command == "synth_ecp5" and not circuit.wide_luts:
        command += " -nowidelut"
    key = digest(source, command, arguments, tool_versions())
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)

        def placed(seed: int) -> dict[str, float]:
            log.info(f"Placing a {circuit.stages}-stage circuit on the {chip}, seed {seed}")
            if not (folder / "top.json").exists():
                (folder / "top.v").write_text(source)
                synthesise(folder, ["top.v"], command)
            return asdict(place_and_route(folder, CHIPS[chip], arguments.split(), seed=seed))

        runs = [
            Figures(**cached(WORK / "runs" / f"{key}-{seed}.json", partial(placed, seed)))
            for seed in seeds
        ]
    return Measurement(sorted(runs, key=lambda run: run.fmax_mhz)[len(runs) // 2], circuit.stages)
