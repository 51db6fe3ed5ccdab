"""The boards known by name, and the way to a user's own."""

import importlib
import runpy
from dataclasses import dataclass
from typing import Any

from ..reference import InputError
from .chips import CHIPS, Chip

_FTDI_BAUDS = (3_000_000, 2_000_000, 1_000_000)


@dataclass(frozen=True)
class Board:
    name: str
    platform: str
    """Its Amaranth platform class, as ``module:Class`` or ``file.py:Class``."""
    chip: Chip
    bauds: tuple[int, ...] = (1_000_000,)
    """The rates that its USB bridge makes exactly, fastest first."""

    def new_platform(self) -> Any:
        return _platform_class(self.platform)()


def _board(name: str, platform: str, chip: str, bauds: tuple[int, ...] = (1_000_000,)) -> Board:
    return Board(name, f"amaranth_boards.{platform}", CHIPS[chip], bauds)


BOARDS = {
    board.name: board
    for board in (
        _board("icebreaker", "icebreaker:ICEBreakerPlatform", "iCE40UP5K", _FTDI_BAUDS),
        _board("icesugar", "icesugar:ICESugarPlatform", "iCE40UP5K"),
        _board("ice40-hx8k", "ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform", "iCE40HX8K", _FTDI_BAUDS),
        *(
            _board(f"ulx3s-{n}f", f"ulx3s:ULX3S_{n}F_Platform", f"LFE5U-{n}F", _FTDI_BAUDS)
            for n in (12, 25, 45, 85)
        ),
        *(
            _board(f"ecpix5-{n}f", f"ecpix5:ECPIX5{n}Platform", f"LFE5UM5G-{n}F", _FTDI_BAUDS)
            for n in (45, 85)
        ),
        _board("icesugar-pro", "icesugar_pro:ICESugarProPlatform", "LFE5U-25F"),
    )
}

# An ECPIX-5 bitstream for the wrong size of chip is refused by the chip, so this default is safe.
_ALIASES = {"ecpix5": "ecpix5-85f", "ice40-hx8k-b-evn": "ice40-hx8k", "hx8k": "ice40-hx8k"}


def find_board(board: str | Board) -> Board:
    """A board by name, or by its platform class as ``module:Class`` or ``file.py:Class``."""
    if isinstance(board, Board):
        return board
    name = board.lower().replace("_", "-")
    if known := BOARDS.get(_ALIASES.get(name, name)):
        return known
    if ":" not in board:
        raise InputError(
            f"there is no board {board!r}; choose one of {', '.join(BOARDS)}, "
            "or name your own platform class as file.py:Class"
        )
    platform = _platform_class(board)
    device = getattr(platform, "device", None)
    if not isinstance(device, str) or device not in CHIPS:
        raise InputError(
            f"{board} must be an Amaranth platform for one of these devices: {', '.join(CHIPS)}"
        )
    return Board(platform.__name__, board, CHIPS[device])


def _platform_class(spec: str) -> Any:
    source, _, name = spec.rpartition(":")
    try:
        names = (
            runpy.run_path(source)
            if source.endswith(".py")
            else vars(importlib.import_module(source))
        )
    except Exception as error:  # the user's own code may raise anything
        raise InputError(f"cannot load {source}: {type(error).__name__}: {error}") from None
    if not isinstance(names.get(name), type):
        raise InputError(f"{source} has no class {name!r}")
    return names[name]
