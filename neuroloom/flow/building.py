"""A model as a bitstream for a board."""

import logging
import os
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from ..boards import BOARDS, Board, find_board
from ..boards.families import family_of
from ..boards.host.link import Target
from ..boards.planning.budget import fit_engine
from ..boards.planning.congestion import ROUTES, congestion
from ..boards.planning.errors import DoesNotFitError, does_not_fit
from ..boards.planning.estimate import estimate
from ..boards.toolchain.bitstream import Bitstream, allowed_clocks, make_bitstream, product_names
from ..boards.toolchain.pins import reaches_flash, with_uart_pins
from ..boards.toolchain.router import ROUTE_MINUTES
from ..cores import core_for
from ..files import check_folder, write_folder
from ..firmware import c_header
from ..hdl import Core, Goal
from ..hdl.engines import EngineCore
from ..hdl.export import DEFAULT_TOP, Design, export, unversioned
from ..hdl.link import Shell
from ..hdl.tool_choice import choose_tool
from ..messages import warn
from ..model import Model
from ..model.file import model_bytes, tag_of
from ..reference import InputError
from ..reference.protocol import FLASH_OFFSET, boot_image
from ..reference.version import __version__
from ..report import report_page
from .figures import core_figures, link_figures
from .folder import (
    CHECKS,
    CONTRACT,
    MANIFEST,
    MODEL,
    RECORD,
    REPORT,
    SHELL,
    Build,
    Record,
    checksum,
    open_build,
)
from .stored_core import contract_bytes
from .verilog import design_files, json_bytes

log = logging.getLogger(__name__)

_CAUTIOUS_SHARE = 0.7
_HOPELESS = 1.3
"""An estimate of this many times the chip's cells is not worth minutes of synthesis."""


def build(
    model: Model,
    folder: str | os.PathLike[str],
    *,
    board: str | Board,
    goal: Goal = "throughput",
    lanes: int | None = None,
    clock_mhz: float | None = None,
    baud: int | None = None,
    seed: int = 1,
    route_minutes: float = ROUTE_MINUTES,
    force: bool = False,
    uart_pins: str | tuple[str, str] | None = None,
) -> Build:
    """Write a build folder. Raises :class:`CheckError` if it does not fit or misses timing.

    A folder that already holds this very build is left as it is. Only ``force`` replaces a file
    that Neuroloom did not write. The router is stopped once it needs over ``route_minutes`` more.
    ``uart_pins`` puts the link on header pins, as the board's RX and TX.
    """
    folder, board = Path(folder), with_uart_pins(find_board(board), uart_pins)
    check_build_folder(folder, board, force=force)
    clocks = allowed_clocks(board, clock_mhz=clock_mhz, baud=baud)
    if not route_minutes > 0:
        raise InputError(f"--route-minutes must be positive, not {route_minutes}")
    content = model_bytes(model)
    tools = [choose_tool(name) for name in family_of(board.chip).tools]
    versions = {tool.name: tool.version for tool in tools} | {"amaranth": version("amaranth")}
    options = board.name, board.uart_pins, goal, lanes, clock_mhz, baud, seed
    recipe = _recipe(content, options, versions, [tool.fingerprint for tool in tools])
    for tool in tools:
        tool.announce()
    if board.name in BOARDS and (same := _unchanged(folder, recipe)):
        log.info(f"{folder} holds this build already")
        return same

    core = core_for(model, goal, board=board, lanes=lanes)
    if excess := estimate(core, board.chip).excess(board.chip, share=_HOPELESS):
        raise does_not_fit(board.chip, excess)
    if (crowding := congestion(core, board.chip) or 0) > ROUTES:
        warn(
            f"the estimated congestion is {crowding:.2f}, and over {ROUTES:g} routing is slow or "
            "fails; if so, train a smaller model, or logic with a lower --reach"
        )
    tag, has_flash = tag_of(model), reaches_flash(board)

    def attempt(core: Core) -> tuple[Design, bytes, Bitstream]:
        log.info("Generating Verilog")
        design = export(core)
        identity = bytes.fromhex(checksum(unversioned(design.verilog).encode()))[:8]
        boots, buffer = core.starts_empty and has_flash, estimate(core, board.chip).link_buffer
        shell = Shell(core, design=identity, tag=tag, buffer=buffer, boots=boots)
        made = make_bitstream(
            design,
            shell,
            board,
            clocks=clocks,
            asked_for=clock_mhz is not None,
            seed=seed,
            route_minutes=route_minutes,
        )
        if boots:
            image = boot_image(core.memory_image(), design=identity, tag=tag)
            made = replace(made, content=made.content.ljust(FLASH_OFFSET, b"\xff") + image)
        return design, identity, made

    try:
        design, identity, made = attempt(core)
    except DoesNotFitError:
        if lanes or not isinstance(core, EngineCore):
            raise
        smaller = core
        # If no smaller array fits either, the first error is the one to report.
        with suppress(DoesNotFitError):
            smaller = fit_engine(
                type(core), model.network, board.chip, goal=goal, share=_CAUTIOUS_SHARE
            )
        if smaller.plan == core.plan:
            raise
        log.info("That was too large after all; trying a smaller array")
        design, identity, made = attempt(core := smaller)

    if core.starts_empty and not has_flash:
        warn(
            "this design cannot reach the board's flash, so a host must load its weights after "
            "every power-up; `live` does that, and the C header does not"
        )
    target = Target(
        network=core.network,
        design=identity,
        tag=tag,
        sample_size=core.beats * core.beat_size,
        contract=(contract := core.contract()),
    )
    files = design_files(model, design) | made.by_products
    files |= {made.name: made.content, MODEL: content, SHELL: made.shell_verilog.encode()}
    files[CONTRACT] = contract_bytes(contract)
    header = c_header(model, target, top=design.top, baud=made.clock.baud)
    files[f"{design.top}.h"] = header.encode()
    record = Record(
        neuroloom_version=__version__,
        board=board.name,
        chip=board.chip.name,
        design=identity.hex(),
        tag=tag.hex(),
        tools=versions,
        recipe=recipe,
        checksums={name: checksum(content) for name, content in files.items()},
        starts_from_flash=core.starts_empty and has_flash,
        **core_figures(design, made),
        **link_figures(model, target, board, made.clock, core.timing.latency),
    )
    files |= {REPORT: report_page(model, core, board.chip, asdict(record)).encode(), CHECKS: b"{}"}
    write_folder(folder, files | {RECORD: json_bytes(asdict(record))}, force=force)
    return Build(folder, record)


def check_build_folder(folder: Path, board: Board, *, force: bool) -> None:
    records = (RECORD, MODEL, CONTRACT, MANIFEST, SHELL, REPORT, CHECKS)
    sources = f"{DEFAULT_TOP}.v", f"{DEFAULT_TOP}.h"
    check_folder(folder, (*records, *sources, *product_names(board.chip)), force=force)


def _recipe(*ingredients: object) -> str:
    """A hash of the inputs and of Neuroloom's own source, so that an upgrade forces a rebuild."""
    from .. import boards, firmware, hdl, reference

    folders = [Path(package.__path__[0]) for package in (reference, hdl, boards, firmware)]
    paths = [path for folder in folders for path in sorted(folder.rglob("*"))]
    sources = [path.read_bytes() for path in paths if path.suffix in (".py", ".h")]
    return checksum(repr((ingredients, sources)).encode())


def _unchanged(folder: Path, recipe: str) -> Build | None:
    with suppress(InputError):
        built = open_build(folder)
        if built.record.recipe == recipe and (folder / REPORT).exists():
            for name in built.record.checksums:
                built.verified(name)
            return built
    return None
