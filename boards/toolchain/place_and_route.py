"""Yosys and nextpnr on the files of one folder, and the figures that nextpnr reports."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...hdl.tools import capture, failure, run_tool, tool_command
from ..catalogue.chips import Chip
from ..families import family_of
from ..planning.errors import does_not_fit
from .router import ROUTE_MINUTES, RouterWatch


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


def synthesise(
    folder: Path, sources: Sequence[str], command: str, *, reader: str = "read_verilog"
) -> None:
    """Map the sources' module ``top`` into top.json."""
    reads = [f"{'read_rtlil' if s.endswith('.il') else reader} {s}" for s in sources]
    script = "; ".join([*reads, f"{command} -top top -json top.json"])
    run_tool("yosys", "-q", "-p", script, cwd=folder)


def add_cells(folder: Path, cells: Mapping[str, object]) -> None:
    """To the design in top.json."""
    design = json.loads((folder / "top.json").read_text())
    design["modules"]["top"]["cells"] |= cells
    (folder / "top.json").write_text(json.dumps(design))


def place_and_route(
    folder: Path,
    chip: Chip,
    arguments: Sequence[str],
    *,
    seed: int,
    route_minutes: float = ROUTE_MINUTES,
    filler_cells: int = 0,
) -> Figures:
    """Route top.json into routed.json, as fast as it will go. The log is nextpnr.log.

    The figures leave out that many ``filler_cells``.
    """
    family = family_of(chip)
    command = [*tool_command(family.nextpnr), *arguments, "--json", "top.json"]
    command += ["--write", "routed.json", "--report", "report.json", "--log", "nextpnr.log"]
    command += ["--seed", str(seed), "--timing-allow-fail"]
    status, log = capture(command, cwd=folder, watch=RouterWatch(chip, route_minutes))
    used = {name: int(count) for name, count in re.findall(r"(\w+):\s+(\d+)/\s*\d+\s+\d+%", log)}
    if family.lut_resource in used:
        used[family.lut_resource] -= filler_cells
    _check_fit(chip, used, crowded=bool(status and re.search("Unable to (place|find legal)", log)))
    if status:
        raise failure("nextpnr", log)
    clocks = json.loads((folder / "report.json").read_text())["fmax"].values()
    counts = {what: used.get(name, 0) for name, what in family.resources.items()}
    return Figures(
        **family.logic_used(used, log)._asdict(),
        brams=counts["block RAMs"],
        dsps=counts["DSP blocks"],
        sprams=counts.get("SPRAMs", 0),
        fmax_mhz=round(min(clock["achieved"] for clock in clocks), 2),
    )


def _check_fit(chip: Chip, used: dict[str, int], *, crowded: bool) -> None:
    capacity = {"block RAMs": chip.brams, "DSP blocks": chip.dsps, "SPRAMs": chip.sprams}
    needs = [
        (used[name], capacity.get(what, chip.cells), what)
        for name, what in family_of(chip).resources.items()
        if used.get(name)
    ]
    if over := [need for need in needs if need[0] > need[1]] or (needs if crowded else []):
        raise does_not_fit(chip, ", ".join(f"{n:,} of {most:,} {what}" for n, most, what in over))
