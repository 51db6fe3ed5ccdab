"""Opens a serial port, and knows what each system needs for that."""

import platform
import struct
import sys
from contextlib import suppress
from typing import Literal

import serial

from ...reference import ToolError

System = Literal["linux", "wsl", "macos", "windows"]

PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
"""What pyserial raises for a port or a setting that the driver refuses."""
if sys.platform != "win32":
    import termios

    PORT_ERRORS += (termios.error,)

USBIPD = "WSL2 sees a USB device only after `usbipd bind` and `usbipd attach --wsl` in Windows"
_IOSSDATALAT = 0x80085400
_APPLE_FASTEST_BAUD = 3_000_000


class PortError(ToolError):
    """Nothing could be sent, so nothing is known of the board."""


def system() -> System:
    if (name := platform.system()) != "Linux":
        return "windows" if name == "Windows" else "macos"
    return "wsl" if "microsoft" in platform.release().lower() else "linux"


def open_port(name: str, baud: int) -> serial.SerialBase:
    """Open a device such as /dev/ttyUSB1 or COM3."""
    try:
        port = serial.Serial(name, baud, exclusive=True)
    except PORT_ERRORS as error:
        advice = _advice(str(error)) + driver_limit(baud)
        raise PortError(f"cannot open {name}: {error}; {advice}") from None
    _lower_latency(port)
    return port


def driver_limit(baud: int) -> str:
    """A clause to add where that rate has failed, if the system's driver may be the cause."""
    if system() != "macos" or baud <= _APPLE_FASTEST_BAUD:
        return ""
    return (
        f"; Apple's FTDI driver is reported to stop at {_APPLE_FASTEST_BAUD:,} baud, so keep "
        "--baud and --max-baud to that"
    )


def latency_advice() -> str:
    """For a port that still holds replies back."""
    if system() == "windows":
        return "set the port's Latency Timer to 1 in its advanced settings in Device Manager"
    if system() == "macos":
        return "Apple's FTDI driver may have no setting for that, and FTDI's own driver has"
    return "write 1 to the port's latency_timer under /sys/bus/usb-serial/devices"


def _advice(error: str) -> str:
    refused = "ermission" in error or "denied" in error
    # Windows has no permissions on a port, and denies access to one that is open.
    if "busy" in error or "lock" in error or (refused and system() == "windows"):
        return "close the other program that is using it"
    if refused:
        return "add yourself to the group that owns it (often dialout), and log in again"
    advice = "check the cable and --port"
    return f"{advice}; {USBIPD}" if system() == "wsl" else advice


def _lower_latency(port: serial.Serial) -> None:
    """FTDI bridges otherwise hold short replies back for 16 ms. On Windows, only a user can."""
    with suppress(AttributeError, *PORT_ERRORS):
        if sys.platform != "win32" and system() == "macos":
            import fcntl

            fcntl.ioctl(port.fileno(), _IOSSDATALAT, struct.pack("L", 1))
        else:
            port.set_low_latency_mode(True)
