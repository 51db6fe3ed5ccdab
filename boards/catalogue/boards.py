"""The boards known by name, and the loading of a user's own platform class."""

from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from runpy import run_path
from typing import Any

from ...reference import InputError
from .bridges import ADAPTER, FT231X, FT2232H, FT4232H, ICELINK, SAFE_BAUD, Bridge
from .chips import CHIPS, Chip

_FTDI_BAUDS = (3_000_000, 2_000_000, 1_000_000)
_NO_NAME = "(?!)"


@dataclass(frozen=True)
class Board:
    name: str
    platform: str
    """Its Amaranth platform class, as ``module:Class`` or ``file.py:Class``."""
    chip: Chip
    bauds: tuple[int, ...] = (SAFE_BAUD,)
    """The rates that its link may start at, fastest first."""
    _: KW_ONLY
    bridge: Bridge = ADAPTER
    usb_name: str = _NO_NAME
    """A pattern for the USB product names that only this board has."""
    uart_pins: tuple[str, str] | None = None
    """RX and TX, where the link is on header pins."""
    spare_pins: tuple[str, ...] = ()
    """Those that are on no header, and may still carry the link."""
    held_high: tuple[str, ...] = ()
    """Pins that must not be left to the chip's pull-down."""
    pulled_up: tuple[str, ...] = ()
    """The same, where something else may pull a pin low, so that it must not be driven."""
    leds_without_resistors: tuple[str, ...] = ()
    """The pins of LEDs that are known to have no resistor."""
    jumpers: str = ""
    """What to look at if it is loaded but silent."""

    def new_platform(self) -> Any:
        return _platform_class(self.platform)()


def _board(name: str, platform: str, chip: str, bridge: Bridge = ADAPTER, **facts: Any) -> Board:
    bauds = _FTDI_BAUDS if bridge.divides else (SAFE_BAUD,)
    return Board(name, f"amaranth_boards.{platform}", CHIPS[chip], bauds, bridge=bridge, **facts)


_LATTICE: dict[str, Any] = {"bridge": FT2232H, "usb_name": "^Lattice FTUSB"}
# Its USB ID is its own, so any name will do.
_ICELINK: dict[str, Any] = {"bridge": ICELINK, "usb_name": ""}
# Unless wifi_gpio0 is high, the ESP32 of some boards loads a bitstream of its own. It is L2 up to
# v3.0, and then F1. On the older boards F1 is wifi_en, which jumper J3 may hold low.
_ULX3S: dict[str, Any] = {
    "bridge": FT231X,
    "usb_name": "^ULX3S",
    "held_high": ("L2",),
    "pulled_up": ("F1",),
}
# V17 low restarts the bootloader. The link is on the Feather's RX and TX.
_ORANGECRAB: dict[str, Any] = {"uart_pins": ("N17", "M18"), "held_high": ("V17",)}
_ICESUGAR_JUMPERS = "jumper J1 must join the clock, and J5 the UART"

_KNOWN = (
    _board("icebreaker", "icebreaker:ICEBreakerPlatform", "iCE40UP5K", FT2232H, usb_name="^iCEBr"),
    _board(
        "icesugar", "icesugar:ICESugarPlatform", "iCE40UP5K", jumpers=_ICESUGAR_JUMPERS, **_ICELINK
    ),
    # Its own bridge shares the flash's pins, with no resistors between.
    _board(
        "upduino-v3",
        "upduino_v3:UpduinoV3Platform",
        "iCE40UP5K",
        uart_pins=("2", "46"),
        spare_pins=("14", "15"),
        leds_without_resistors=("39", "40", "41"),
    ),
    _board("icestick", "icestick:ICEStickPlatform", "iCE40HX1K", **_LATTICE),
    _board("ice40-hx8k", "ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform", "iCE40HX8K", **_LATTICE),
    *(
        _board(f"ulx3s-{n}f", f"ulx3s:ULX3S_{n}F_Platform", f"LFE5U-{n}F", **_ULX3S)
        for n in (12, 25, 45, 85)
    ),
    *(
        _board(f"{name}-{n}f", f"ecpix5:ECPIX5{n}Platform", f"LFE5UM5G-{n}F", bridge)
        for name, bridge in (("ecpix5", FT2232H), ("ecpix5-r03", FT4232H))
        for n in (45, 85)
    ),
    _board("icesugar-pro", "icesugar_pro:ICESugarProPlatform", "LFE5U-25F", **_ICELINK),
    _board("icepi-zero", "icepi_zero:IcepiZero1_3Platform", "LFE5U-25F", FT231X, usb_name="^Icepi"),
    *(
        _board(
            f"orangecrab-{n}f",
            f"orangecrab_r0_2:OrangeCrabR0_2_{n}FPlatform",
            f"LFE5U-{n}F",
            **_ORANGECRAB,
        )
        for n in (25, 85)
    ),
)
BOARDS = {board.name: board for board in _KNOWN}

# An ECP5 refuses a bitstream for another size of chip, so these defaults are safe.
_ALIASES = {
    "ecpix5": "ecpix5-85f",
    "ecpix5-r03": "ecpix5-r03-85f",
    "orangecrab": "orangecrab-25f",
    "ice40-hx8k-b-evn": "ice40-hx8k",
    "hx8k": "ice40-hx8k",
    "upduino": "upduino-v3",
}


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
        names = run_path(source) if source.endswith(".py") else vars(import_module(source))
    except Exception as error:  # the user's own code may raise anything
        raise InputError(f"cannot load {source}: {type(error).__name__}: {error}") from None
    if not isinstance(names.get(name), type):
        raise InputError(f"{source} has no class {name!r}")
    return names[name]
