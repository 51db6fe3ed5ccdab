"""Commands that make, check and use the hardware."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, BadParameter, Option

from .frame import Outcome, table
from .options import (
    BOARD_HELP,
    DATA_HELP,
    BoardName,
    BuildPath,
    DataPath,
    FolderOutput,
    Force,
    GoalName,
    Lanes,
    Limit,
    MaxBaud,
    MemoryName,
    ModelPath,
    Port,
    Reading,
    Seed,
    UartPins,
    Virtual,
)

if TYPE_CHECKING:
    from ..flow.folder import Build


def verilog(
    path: ModelPath,
    output: FolderOutput,
    goal: GoalName = "throughput",
    name: Annotated[str, Option(metavar="TOP", help="The module's name.")] = "neuroloom_core",
    board: BoardName = None,
    lanes: Lanes = None,
    force: Force = False,
) -> Outcome:
    """Write Verilog, its manifest and a cocotb bench."""
    from ..flow.verilog import write_verilog
    from ..model import load_model

    manifest = write_verilog(
        load_model(path), output, goal=goal, name=name, board=board, lanes=lanes, force=force
    )
    timing = _timing(manifest["latency_cycles"], manifest["interval_cycles"])
    text = f"Wrote {output / name}.v: {timing}\nRun its bench with: python {output / 'run.py'}"
    return Outcome(manifest, text)


def sim(
    path: Annotated[Path, Argument(metavar="MODEL", help="A model file, or a build folder.")],
    data: DataPath,
    reading: Reading,
    limit: Limit = None,
    goal: GoalName = "throughput",
    level: Annotated[
        Literal["rtl", "netlist", "bitstream"], Option(help="What to simulate.")
    ] = "rtl",
    board: BoardName = None,
    lanes: Lanes = None,
    simulator: Annotated[
        Literal["verilator", "icarus", "amaranth"] | None,
        Option(help="By default the first of these that can run here."),
    ] = None,
    layers: Annotated[
        bool, Option("--layers", help="With --goal paper, also check every neuron.")
    ] = False,
    waves: Annotated[bool, Option("--waves", help="Write a waveform into this folder.")] = False,
    seed: Seed = 0,
) -> Outcome:
    """Check the hardware against the golden model, value by value and clock by clock."""
    from ..flow.checks import record_check
    from ..flow.folder import Build, open_build
    from ..flow.simulation import save_waves, simulate
    from ..model import load_model

    subject = open_build(path) if path.is_dir() else load_model(path)
    model = subject.model() if isinstance(subject, Build) else subject
    result = simulate(
        subject,
        reading.for_model(data, model, limit=limit).samples,
        goal=goal,
        level=level,
        board=board,
        lanes=lanes,
        simulator=simulator,
        layers=layers,
        waves=waves,
        seed=seed,
    )
    lines = [
        *result.messages,
        f"{result.mismatches:,} mismatches in {result.samples:,} samples ({level}, "
        f"{result.simulator}); {_timing(result.latency_cycles, result.interval_cycles)}",
    ]
    facts = vars(result) | {"waves": None}
    if isinstance(subject, Build):
        record_check(subject, f"{level} simulation, {result.simulator}", result)
    if result.waves:
        facts["waves"] = str(save_waves(result.waves, f"{path.absolute().stem}-waves"))
        lines.append(f"Wrote {facts['waves']}")
    return Outcome(facts, "\n".join(lines), failed=result.mismatches > 0)


def build(
    path: ModelPath,
    output: FolderOutput,
    board: Annotated[str, Option("--board", metavar="BOARD", help=BOARD_HELP)],
    goal: GoalName = "throughput",
    lanes: Lanes = None,
    clock: Annotated[
        float | None, Option(metavar="MHZ", help="By default the fastest that meets timing.")
    ] = None,
    baud: Annotated[int | None, Option(min=1, help="The rate that the link starts at.")] = None,
    uart_pins: UartPins = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="nextpnr's placement seed.")] = 1,
    route_minutes: Annotated[
        float, Option(metavar="N", help="Stop if the router's pace means a longer wait.")
    ] = 45.0,
    force: Force = False,
) -> Outcome:
    """Make a bitstream for a board."""
    from ..flow.building import build as make
    from ..model import load_model

    made = make(
        load_model(path),
        output,
        board=board,
        goal=goal,
        lanes=lanes,
        clock_mhz=clock,
        baud=baud,
        seed=seed,
        route_minutes=route_minutes,
        uart_pins=uart_pins,
        force=force,
    )
    return Outcome(made.summary(), describe_build(made))


def flash(
    folder: BuildPath,
    to: MemoryName = None,
    port: Port = None,
    board: Annotated[
        str | None, Option("--board", metavar="BOARD", help="Your own class, or another revision.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only print the command.")] = False,
    unprotect_flash: Annotated[
        bool, Option("--unprotect-flash", help="Write over a protected flash and its bootloader.")
    ] = False,
) -> Outcome:
    """Load a build into its board, and ask the board who it is."""
    from ..flow.flashing import flash as load

    done = load(
        folder, memory=to, board=board, dry_run=dry_run, port=port, unprotect_flash=unprotect_flash
    )
    if dry_run:
        lines = [shlex.join(done.command), f"# {done.note}" if done.note else ""]
    elif done.port:
        following = shlex.join(["neuroloom", "live", str(folder), "--port", done.port])
        lines = [f"Loaded: the board answers on {done.port}. Next: {following}"]
    else:
        lines = [f"The programmer finished, but the load is unconfirmed: {done.note}"]
    return Outcome(vars(done) | {"dry_run": dry_run}, "\n".join(filter(None, lines)))


def live(
    folder: BuildPath,
    reading: Reading,
    data: Annotated[Path | None, Argument(metavar="[DATA]", help=DATA_HELP)] = None,
    port: Port = None,
    virtual: Virtual = False,
    max_baud: MaxBaud = None,
    limit: Limit = None,
    model: Annotated[
        Path | None, Option(metavar="OTHER", help="Load this model of the same shape instead.")
    ] = None,
    http_port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="The drawing page's port; 0 picks one.")
    ] = 0,
    browser: Annotated[bool, Option(help="Open the drawing page in a browser.")] = True,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="MODEL", help="Save the page's lessons in this file."),
    ] = None,
    force: Force = False,
) -> Outcome:
    """Classify on the board: check each answer to DATA or, without it, open the drawing page."""
    from ..files import check_file
    from ..flow.checks import record_check
    from ..flow.device import Connector
    from ..flow.folder import open_build
    from ..lessons import learner_of
    from ..model import load_model
    from ..model.file import is_model_file

    built = open_build(folder)
    chosen = load_model(model) if model else built.model()
    if output:
        if data:
            raise BadParameter("only the page has lessons to save; see `teach`", param_hint="-o")
        learner_of(chosen)
        built.check_not_own(output)
        check_file(output, ours=is_model_file, force=force)
    connector = Connector(built, model=chosen, max_baud=max_baud)
    dataset = None if data is None else reading.for_model(data, chosen, limit=limit)
    with connector.open(port=port, virtual=virtual) as device:
        if dataset is None:
            from ..page import serve

            facts = serve(device, port=http_port, browser=browser, output=output, force=force)
            text = f"Stopped\nWrote {facts['model']}" if facts["model"] else "Stopped"
            return Outcome(facts, text)
        result = device.check(dataset.samples)
    if model is None:
        record_check(built, device.check_name, result)
    summary = f"{result.mismatches:,} mismatches in {result.samples:,} samples on the "
    rate = f"{result.samples_per_second:,.0f} samples/s at {result.baud:,} baud"
    if result.link_busy is None:
        summary += f"board at {device.link.port.name}; {rate}"
    else:
        summary += f"virtual board; {rate} in simulated time, its line {result.link_busy:.0%} busy"
    return Outcome(vars(result), "\n".join([*result.messages, summary]), result.mismatches > 0)


def virtual(folder: BuildPath) -> Outcome:
    """Run a virtual board for a client of your own: print its serial port, and wait for Ctrl-C."""
    from ..flow.device import virtual_board

    board = virtual_board(folder)

    def run() -> None:
        with board, suppress(KeyboardInterrupt):
            board.run_forever()

    text = f"The virtual board is on {board.port} at {board.baud} baud (Ctrl-C stops it)"
    return Outcome({"port": board.port, "baud": board.baud}, text, then=run)


def describe_build(made: "Build") -> str:
    from ..flow.device import wiring_of
    from ..report.page import describe_clock, describe_link

    r = made.record
    sprams = f", {r.sprams} SPRAMs" if r.sprams else ""
    blocks = f"{r.brams} block RAMs, {r.dsps} DSP blocks{sprams}"
    weights = ", with the weights" if r.starts_from_flash else ""
    rate = f"{r.samples_per_second:,.0f} samples/s"
    if r.worst_interval_cycles != r.interval_cycles and not r.updates_per_second:
        rate += f" on typical data, {r.clock_mhz * 1e6 / r.worst_interval_cycles:,.0f} at worst"
    rows = {
        "bitstream": f"{made.bitstream} for {r.board} ({r.chip}){weights}",
        "area": f"{r.luts:,} LUTs, {r.ffs:,} flip-flops, {blocks}",
        "clock": describe_clock(vars(r)),
        "core": f"{rate}; {_timing(r.latency_cycles, r.interval_cycles)}",
        "learning": f"{r.updates_per_second:,.0f} updates/s" if r.updates_per_second else None,
        "link": describe_link(vars(r)),
        "wiring": wiring_of(made) if r.uart_pins else None,
        "C header": made.folder / f"{r.top}.h",
        "report": made.folder / "report.html",
    }
    return table([(name, text) for name, text in rows.items() if text])


def _timing(latency: int, interval: int) -> str:
    from ..reference.plural import plural

    every = "every clock" if interval == 1 else f"every {interval:,} clocks"
    return f"latency {plural(latency, 'clock')}, a sample {every}"
