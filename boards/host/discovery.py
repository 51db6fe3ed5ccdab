"""Finds the serial port of a board. A device that may be something else is sent nothing."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from serial.tools import list_ports

from ...reference import CheckError, NeuroloomError, ToolError
from ..catalogue.boards import BOARDS, Board
from .link import Link
from .ports import USBIPD, PortError, system


def candidate_ports(board: Board | None = None, *, just_loaded: bool = False) -> list[str]:
    """The ports whose USB names say that they are that board, or any known one.

    Many boards have only their bridge's name. If one was ``just_loaded``, the only bridge of its
    kind is the one that the programmer used.
    """
    found: set[str] = set()
    for candidate in [board] if board else BOARDS.values():
        ports = _on_bridge(candidate)
        devices = {(port.serial_number, (port.location or "").split(":")[0]) for port in ports}
        if not (just_loaded and len(devices) == 1):
            ports = [port for port in ports if re.search(candidate.usb_name, port.product or "")]
        found |= {port.device for port in ports}
    return sorted(found, reverse=True)


def first_link(ports: Iterable[str], connect: Callable[[str], Link]) -> Link:
    """Try each port in turn, and return the first link that opens."""
    failures: list[NeuroloomError] = []
    for name in ports:
        try:
            return connect(name)
        except NeuroloomError as failure:
            failures.append(failure)
    if len(failures) == 1 or all(isinstance(failure, PortError) for failure in failures):
        raise failures[0]
    kind = CheckError if any(isinstance(f, CheckError) for f in failures) else ToolError
    raise kind("\n  ".join(["no port has this build:", *map(str, failures)]))


def why_no_port(board: Board | None) -> str:
    if board is None or board.bridge.usb_id is None:
        return "its link is on a serial adapter that cannot be told from others"
    if unnamed := sorted(port.device for port in _on_bridge(board)):
        return f"{', '.join(unnamed)} may be the {board.name}, or any other {board.bridge.name}"
    causes = {"wsl": USBIPD, "windows": "Zadig's driver takes the place of a serial port"}
    return f"no {board.name} shows a serial port ({causes.get(system(), 'check the USB cable')})"


def _on_bridge(board: Board) -> list[Any]:
    """The ports of the board's kind of bridge, less the programmer's where the system marks it."""
    bridge = board.bridge
    return [
        port
        for port in list_ports.comports()
        if (port.vid, port.pid) == bridge.usb_id
        and not (bridge.ports > 1 and re.search(r":\w+\.0$", port.location or ""))
    ]
