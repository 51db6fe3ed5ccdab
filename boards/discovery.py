"""Finds the serial port of the board that holds a design."""

from serial.tools import list_ports

from ..reference import CheckError, NeuroloomError, ToolError
from .host import Link, Target, open_port

_BRIDGES = {
    (0x0403, 0x6010): "FT2232H",  # iCEBreaker, iCE40-HX8K breakout, ECPIX-5
    (0x0403, 0x6011): "FT4232H",  # ECPIX-5 r03
    (0x0403, 0x6015): "FT231X",  # ULX3S
    (0x1D50, 0x602B): "iCELink",  # iCESugar, iCESugar-Pro
}


def candidate_ports() -> list[str]:
    """Ports on the USB bridges of known boards. Other devices are never sent anything."""
    ports = [port.device for port in list_ports.comports() if (port.vid, port.pid) in _BRIDGES]
    # The first port of a two-port bridge is the programmer's.
    return sorted(ports, reverse=True)


def find_link(target: Target, baud: int) -> Link:
    """Ask each candidate port who is there."""
    failures: list[NeuroloomError] = []
    for name in candidate_ports():
        try:
            return Link(open_port(name, baud), target)
        except NeuroloomError as failure:
            failures.append(failure)
    if not failures:
        raise ToolError(
            "no known board is plugged in; check the USB cable, name the port with --port, or "
            "try it without hardware with --virtual"
        )
    kind = CheckError if any(isinstance(f, CheckError) for f in failures) else ToolError
    raise kind("\n  ".join(["no port has this build:", *map(str, failures)]))
