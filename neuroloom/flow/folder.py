"""The build folder: a bitstream, and all that `flash` and `live` need beside it."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import msgspec

from ..boards import BOARDS, Board, find_board
from ..boards.planning.clocks import Clock
from ..boards.toolchain.pins import with_uart_pins
from ..hdl import Goal, Plan
from ..model import Model, load_model
from ..reference import InputError

VERSION = 2
"""Version 1 had no contract.json. :mod:`.version1` works out what it would have said."""
RECORD = "build.json"
MODEL = "model.json"
CONTRACT = "contract.json"
MANIFEST = "manifest.json"
SHELL = "shell.v"
MEMORY = "memory.bin"
REPORT = "report.html"
CHECKS = "checks.json"


@dataclass(frozen=True, kw_only=True)
class Record:
    """The contents of build.json. Area and ``fmax_mhz`` are nextpnr's."""

    version: int = VERSION
    neuroloom_version: str | None = None
    """The release that built it. Those before 0.3.0 recorded none."""
    board: str
    chip: str
    goal: Goal
    top: str
    bitstream: str
    luts: int
    ffs: int
    cells: int
    brams: int
    dsps: int
    sprams: int
    fmax_mhz: float
    safe_mhz: float | None = None
    """The fastest clock that leaves every margin."""
    clock_mhz: float
    clock_tolerance: Annotated[float, msgspec.Meta(ge=0, le=0.25)] = 0
    """Of an internal oscillator."""
    baud: int
    """The rate that the link starts at."""
    baud_error: float
    latency_cycles: int
    interval_cycles: int
    worst_latency_cycles: int
    worst_interval_cycles: int
    samples_per_second: float
    """Of typical samples, where speed depends on the data."""
    updates_per_second: float | None = None
    """Of a core that learns, when every sample is a lesson."""
    utilisation: float | None = None
    plan: Plan | None = None
    link_samples_per_second: float
    """The most that the line carries at its fastest, of samples like the model's examples."""
    link_version: int = 1
    faster_bauds: tuple[Annotated[int, msgspec.Meta(gt=0)], ...] = ()
    uart_pins: tuple[str, str] | None = None
    """RX and TX, where the link is on header pins."""
    starts_from_flash: bool = False
    """The parameters follow the bitstream in its file, and the board loads them by itself."""
    design: str
    tag: str
    sample_size: int
    tools: dict[str, str] = field(default_factory=dict)
    """The version of each program that made the bitstream. Early releases recorded none."""
    recipe: str
    """A hash of all that went into the bitstream, so that it is not built twice."""
    checksums: dict[str, str]


@dataclass(frozen=True)
class Build:
    """A build folder that has been opened."""

    folder: Path
    record: Record

    @property
    def bitstream(self) -> Path:
        return self.folder / Path(self.record.bitstream).name

    @property
    def clock(self) -> Clock:
        return Clock(self.record.clock_mhz, self.record.baud, None)

    def board(self, named: str | Board | None = None) -> Board:
        """The board that this was built for.

        A user's own platform class must be ``named`` again: a folder may not name code to run.
        """
        if named is None and self.record.board not in BOARDS:
            raise InputError(
                f"this was built for your own {self.record.board}; name it again with --board"
            )
        board = find_board(named or self.record.board)
        known = BOARDS.get(self.record.board)
        # Revisions of a board share their platform class, and differ in their bridge.
        if board.name != self.record.board and not (known and known.platform == board.platform):
            raise InputError(f"this was built for {self.record.board}, not for {board.name}")
        return with_uart_pins(board, self.record.uart_pins)

    @cached_property
    def known_board(self) -> Board | None:
        """None for a user's own board."""
        return self.board() if self.record.board in BOARDS else None

    def model(self) -> Model:
        return load_model(self.verified(MODEL))

    def verified(self, name: str) -> Path:
        """The path of one of the build's files, which must be as it was built."""
        if checksum(self.read(name)) != self.record.checksums.get(name):
            raise InputError(
                f"{self.folder / name} is not the file that was built; run `neuroloom build` again"
            )
        return self.folder / Path(name).name

    def check_not_own(self, path: Path) -> None:
        """Refuse to write over one of the build's files."""
        files = (self.folder / Path(name).name for name in (RECORD, *self.record.checksums))
        if path.exists() and any(file.exists() and file.samefile(path) for file in files):
            raise InputError(f"{path} is a part of the build; choose another -o")

    def read(self, name: str) -> bytes:
        try:
            return (self.folder / Path(name).name).read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot read {self.folder / name}: {error.strerror}; run `neuroloom build` again"
            ) from None

    def text(self, name: str) -> str:
        return self.read(name).decode(errors="replace")

    def summary(self) -> dict[str, Any]:
        """The record's figures, with the bitstream's whole path."""
        figures: dict[str, Any] = msgspec.to_builtins(self.record)
        del figures["checksums"]
        return figures | {"bitstream": str(self.bitstream.absolute())}


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def open_build(folder: str | os.PathLike[str]) -> Build:
    """Open a folder that `build` wrote, in this release or an earlier one."""
    path = Path(folder) / RECORD
    try:
        document = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
        if msgspec.convert(document.get("version"), int) > VERSION:
            raise InputError(f"{folder} was built by a newer Neuroloom; upgrade, or build it again")
        return Build(Path(folder), msgspec.convert(document, Record))
    except OSError as error:
        raise InputError(
            f"{folder} is not a build folder ({RECORD}: {error.strerror}); make one with "
            "`neuroloom build MODEL --board BOARD -o DIR`"
        ) from None
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise InputError(f"{path} is damaged ({error}); run `neuroloom build` again") from None
