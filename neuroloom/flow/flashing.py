"""A build folder onto its board."""

import os
import warnings

from ..boards import Board
from ..boards.programmers import Flashing, Memory, program
from ..reference import NeuroloomWarning
from .folder import MODEL, Build, open_build


def flash(
    build: Build | str | os.PathLike[str],
    *,
    memory: Memory | None = None,
    board: str | Board | None = None,
    dry_run: bool = False,
) -> Flashing:
    """Load the bitstream into SRAM where the board allows it, or into flash.

    A build for a user's own platform class needs that ``board`` again.
    """
    build = build if isinstance(build, Build) else open_build(build)
    bitstream = build.verified(build.record.bitstream)
    record = build.record
    if record.version == 1 and record.plan and record.chip.startswith("iCE40"):
        warnings.warn(
            "this bitstream is from a release in which an iCE40 engine's block RAM could lose some "
            f"of its contents; build it again from {build.folder / MODEL}",
            NeuroloomWarning,
            stacklevel=2,
        )
    return program(build.board(board), bitstream, memory=memory, dry_run=dry_run)
