"""Yosys and nextpnr on the files of one folder, and the figures that nextpnr reports."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..hdl.tools import capture, failure, run_tool, tool_command
from ..reference import CheckError
from .chips import Chip, Family

_RESOURCES = {
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
    "ICESTORM_DSP": "DSP blocks",
    "ICESTORM_SPRAM": "SPRAMs",
    "TRELLIS_COMB": "LUTs",
    "TRELLIS_FF": "flip-flops",
    "DP16KD": "block RAMs",
    "MULT18X18D": "DSP blocks",
}


@dataclass(frozen=True, kw_only=True)
class Figures:
    """From nextpnr. LUTs include those that only serve a carry chain."""

    luts: int
    ffs: int
    cells: int
    """Logic cells on iCE40; the greater of LUTs and flip-flops on ECP5."""
    brams: int
    dsps: int
    sprams: int
    fmax_mhz: float


def synthesis_command(chip: Chip) -> str:
    if chip.family == "ice40":
        return "synth_ice40" + " -dsp" * bool(chip.dsps)
    # Wide LUTs would double the area of logic that is already cut to four inputs.
    return "synth_ecp5 -nowidelut"


def synthesise(folder: Path, sources: Sequence[str], command: str, *, top: str = "top") -> None:
    """Map the sources into top.json."""
    reads = [f"{'read_rtlil' if s.endswith('.il') else 'read_verilog'} {s}" for s in sources]
    script = "; ".join([*reads, f"{command} -top {top} -json top.json"])
    run_tool("yosys", "-q", "-p", script, cwd=folder)


def place_and_route(folder: Path, chip: Chip, arguments: Sequence[str], *, seed: int) -> Figures:
    """Route top.json into routed.json, as fast as it will go. The log is nextpnr.log."""
    command = [*tool_command(f"nextpnr-{chip.family}"), *arguments, "--json", "top.json"]
    command += ["--write", "routed.json", "--report", "report.json", "--log", "nextpnr.log"]
    status, log = capture([*command, "--seed", str(seed), "--timing-allow-fail"], cwd=folder)
    used = {name: int(count) for name, count in re.findall(r"(\w+):\s+(\d+)/\s*\d+\s+\d+%", log)}
    _check_fit(chip, used, crowded=bool(status and re.search("Unable to (place|find legal)", log)))
    if status:
        raise failure("nextpnr", log)
    clocks = json.loads((folder / "report.json").read_text())["fmax"].values()
    return _figures(chip.family, used, log, min(clock["achieved"] for clock in clocks))


def _check_fit(chip: Chip, used: dict[str, int], *, crowded: bool) -> None:
    capacity = {"block RAMs": chip.brams, "DSP blocks": chip.dsps, "SPRAMs": chip.sprams}
    needs = [
        (used[name], capacity.get(what, chip.cells), what)
        for name, what in _RESOURCES.items()
        if used.get(name)
    ]
    if over := [need for need in needs if need[0] > need[1]] or (needs if crowded else []):
        raise does_not_fit(chip, ", ".join(f"{n:,} of {most:,} {what}" for n, most, what in over))


class DoesNotFitError(CheckError):
    """The chip has too little of something."""


def does_not_fit(chip: Chip, needs: str) -> CheckError:
    return DoesNotFitError(
        f"the design does not fit the {chip.name}: it needs {needs}; train with --board so that "
        "the model is sized for it, try --goal area, or choose a larger board"
    )


def _figures(family: Family, used: dict[str, int], log: str, fmax: float) -> Figures:
    if family == "ice40":
        kinds = {kind: int(n) for n, kind in re.findall(r"(\d+) LCs used as (.+)", log)}
        cells = used["ICESTORM_LC"]
        luts, ffs = cells - kinds["DFF only"], kinds["DFF only"] + kinds["LUT4 and DFF"]
    else:
        luts, ffs = used["TRELLIS_COMB"], used["TRELLIS_FF"]
        cells = max(luts, ffs)
    return Figures(
        luts=luts,
        ffs=ffs,
        cells=cells,
        brams=used.get("ICESTORM_RAM", 0) + used.get("DP16KD", 0),
        dsps=used.get("ICESTORM_DSP", 0) + used.get("MULT18X18D", 0),
        sprams=used.get("ICESTORM_SPRAM", 0),
        fmax_mhz=round(fmax, 2),
    )
