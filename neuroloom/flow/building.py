"""A model as a bitstream for a board."""

import logging
import os
from dataclasses import asdict
from pathlib import Path

from ..boards import Board, find_board
from ..boards.bitstream import check_estimate, make_bitstream
from ..boards.budget import estimate_cells
from ..files import check_writable, write_folder
from ..hdl import Goal
from ..hdl.export import export
from ..hdl.link import Shell
from ..kinds import core_for
from ..model import Model
from ..model.file import model_bytes, tag_of
from ..reference import InputError
from ..reference.protocol import REQUEST_HEADER, frame
from .folder import MEMORY, MODEL, RECORD, SHELL, Build, Record, checksum
from .verilog import design_files, json_bytes

log = logging.getLogger(__name__)


def build(
    model: Model,
    folder: str | os.PathLike[str],
    *,
    board: str | Board,
    goal: Goal = "throughput",
    clock_mhz: float | None = None,
    baud: int | None = None,
    seed: int = 1,
) -> Build:
    """Write a build folder. Raises :class:`CheckError` if it does not fit or misses timing."""
    folder, board = Path(folder), find_board(board)
    check_writable(folder, folder=True)
    if baud is not None and baud < 1:
        raise InputError(f"--baud must be positive, not {baud}")
    core = core_for(model.network, goal)
    check_estimate(estimate_cells(core), board)
    log.info("Generating Verilog")
    design = export(core)
    identity, tag = bytes.fromhex(checksum(design.verilog.encode()))[:8], tag_of(model)
    shell = Shell(core, design=identity, tag=tag)
    made = make_bitstream(design, shell, board, clock_mhz=clock_mhz, baud=baud, seed=seed)

    files = design_files(model, design) | {
        made.name: made.content,
        MODEL: model_bytes(model),
        SHELL: made.shell_verilog.encode(),
        **made.by_products,
    }
    if core.memory_size:
        files[MEMORY] = core.memory_image()
    sample_size = core.beats * core.beat_size
    rate = made.clock.mhz * 1e6 / core.timing.interval
    request_bits = 10 * len(frame(bytes(REQUEST_HEADER.size + sample_size)))
    record = Record(
        board=board.name,
        chip=board.chip.name,
        goal=goal,
        top=design.top,
        bitstream=made.name,
        **asdict(made.figures),
        clock_mhz=made.clock.mhz,
        baud=made.clock.baud,
        baud_error=round(made.clock.baud_error, 6),
        latency_cycles=core.timing.latency,
        interval_cycles=core.timing.interval,
        samples_per_second=rate,
        link_samples_per_second=round(min(rate, made.clock.baud / request_bits), 1),
        design=identity.hex(),
        tag=tag.hex(),
        sample_size=sample_size,
        checksums={name: checksum(content) for name, content in files.items()},
    )
    write_folder(folder, files | {RECORD: json_bytes(asdict(record))})
    return Build(folder, record)
