"""A build folder onto its board."""

import os

from ..boards import Board
from ..boards.programmers import Flashing, Memory, program
from .folder import Build, open_build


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
    return program(build.board(board), bitstream, memory=memory, dry_run=dry_run)
