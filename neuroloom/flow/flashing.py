"""A build folder onto its board."""

import os
import time
from dataclasses import replace
from pathlib import Path

from ..boards import Board
from ..boards.host.discovery import candidate_ports, first_link, why_no_port
from ..boards.host.link import Link, Target, open_port
from ..boards.host.ports import PortError
from ..boards.host.programmers import Flashing, Memory, program
from ..messages import warn
from ..reference import CheckError, NeuroloomError, ToolError
from ..reference.protocol import IDENTITY, NO_MODEL, Command
from .device import target_of, wiring_of
from .folder import MODEL, Build, open_build
from .hazards import hazards
from .stored_core import stored_core

_RETURN_SECONDS = 3.0
"""A programmer may take a serial port away for a while, and udev then sets its rights anew."""
_BOOT_SECONDS = 1.5
"""Time for the board to retry reading its weights, once the programmer has released the flash."""
_POLL_SECONDS = 0.1


def flash(
    build: Build | str | os.PathLike[str],
    *,
    memory: Memory | None = None,
    board: str | Board | None = None,
    dry_run: bool = False,
    port: str | None = None,
    unprotect_flash: bool = False,
) -> Flashing:
    """Load the bitstream into SRAM where the board allows it, or into flash. Then identify it.

    A board that does not answer as this build is a :class:`CheckError`. Where its port cannot be
    found, the result is not ``confirmed``. A build for a user's own platform class needs that
    ``board`` again. ``unprotect_flash`` writes over a protected flash, and any bootloader in it.
    """
    build = build if isinstance(build, Build) else open_build(build)
    bitstream = build.verified(build.record.bitstream)
    loaded = build.board(board)
    for hazard in hazards(build, loaded):
        warn(
            f"this bitstream is from a release in which {hazard}; build it again from "
            f"{build.folder / MODEL}"
        )
    done = program(
        loaded, bitstream, memory=memory, dry_run=dry_run, unprotect_flash=unprotect_flash
    )
    return done if dry_run else confirm(build, loaded, done, port)


def confirm(build: Build, board: Board, done: Flashing, port: str | None) -> Flashing:
    notes = [note for note in (done.note, wiring_of(build)) if note]
    if not (ports := _returned_ports(board, port)):
        reason = f"{why_no_port(board)}; name its port with --port"
        return replace(done, note="; ".join([reason, *notes]))
    target = target_of(build, stored_core(build, build.model().network))
    try:
        link = _link_once_open(ports, build.record.baud, target)
    except PortError as error:
        if port:
            raise ToolError(f"the board was programmed, but cannot be asked: {error}") from None
        return replace(done, note=str(error))
    except NeuroloomError as error:
        lines = ["the programmer finished, but the board does not answer as this build", str(error)]
        # If another build answered, the wiring is right and needs no advice.
        lines += notes if isinstance(error, ToolError) else filter(None, [done.note])
        raise CheckError("\n  ".join(lines)) from None
    with link:
        tag = _tag_once_booted(link) if build.record.starts_from_flash else link.found_tag
        if build.record.starts_from_flash and tag == NO_MODEL:
            raise CheckError(
                "the board answers, but the weights in its flash failed their check; the "
                "programmer may have been in the way, so unplug the board and plug it in again; "
                "if `live` then warns of them, flash it again"
            )
        if tag not in (target.tag, NO_MODEL):
            raise CheckError("the programmer finished, but the board holds another model")
        return replace(done, confirmed=True, port=link.port.name)


def _link_once_open(ports: list[str], baud: int, target: Target) -> Link:
    deadline = time.monotonic() + _RETURN_SECONDS
    while True:
        try:
            return first_link(
                ports, lambda name: Link(open_port(name, baud), target, prepare=False)
            )
        except PortError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(_POLL_SECONDS)


def _tag_once_booted(link: Link) -> bytes:
    tag, deadline = link.found_tag, time.monotonic() + _BOOT_SECONDS
    while tag == NO_MODEL and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        tag = link.line.exchange(Command.IDENTIFY, [b""], reply_size=IDENTITY.size)[0].tag
    return tag


def _returned_ports(board: Board, named: str | None) -> list[str]:
    """Wait for the board's serial ports to reappear after programming."""

    def present() -> list[str]:
        if named:
            return [named] if os.name == "nt" or Path(named).exists() else []
        return candidate_ports(board, just_loaded=True)

    deadline = time.monotonic() + _RETURN_SECONDS
    while (named or board.bridge.usb_id) and not present() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return [named] if named else present()
