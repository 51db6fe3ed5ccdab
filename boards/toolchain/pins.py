"""Puts the link on header pins, and knows what else a board's pins must do."""

import re
from dataclasses import replace
from typing import Any

from amaranth.build import Attrs, Pins, Resource, ResourceError, Subsignal

from ...reference import InputError
from ..catalogue.boards import BOARDS, Board
from ..catalogue.bridges import ADAPTER, SAFE_BAUD
from ..families import family_of

FLASH = "spi_flash_1x"
HELD_HIGH = "held_high"


def with_uart_pins(board: Board, pins: str | tuple[str, str] | None) -> Board:
    """``pins`` are RX and TX, each as the chip names it or as a connector does: pmod_0:1."""
    if pins is None:
        return board
    names = [name.strip() for name in (pins.split(",") if isinstance(pins, str) else pins)]
    if len(names) != 2:
        raise InputError(f"--uart-pins takes two pins as RX,TX, not {pins!r}")
    platform = board.new_platform()
    rx, tx = (_chip_pin(board, platform, name) for name in names)
    if rx == tx:
        raise InputError(f"--uart-pins needs two different pins, and both are {rx}")
    return replace(board, uart_pins=(rx, tx), bridge=ADAPTER, bauds=(SAFE_BAUD,))


def wired_platform(board: Board) -> Any:
    """The board's platform, with the resources that a bitstream of ours asks for."""
    platform, family = board.new_platform(), family_of(board.chip)
    plain = Attrs(**family.pin_attributes)
    if board.uart_pins:
        rx, tx = board.uart_pins
        # With nothing plugged in, the line must rest high.
        receiving = Subsignal("rx", Pins(rx, dir="i"), Attrs(**family.pull_up))
        platform.resources.pop(("uart", 0), None)
        platform.add_resources(
            [Resource("uart", 0, receiving, Subsignal("tx", Pins(tx, dir="o")), plain)]
        )
    platform.add_resources(
        Resource(HELD_HIGH, number, Pins(pin, dir="o"), plain)
        for number, pin in enumerate(board.held_high)
    )
    return platform


def current_limited_pins(board: Board) -> tuple[str, ...]:
    """Where an LED goes through the chip's current driver. A user's own board may need that."""
    if board.name in BOARDS and not board.leds_without_resistors:
        return ()
    return family_of(board.chip).current_driver_pins(board.new_platform())


def reaches_flash(board: Board) -> bool:
    """Whether a design can use the configuration flash, besides its link."""
    platform = wired_platform(board)
    try:
        for name in ("uart", FLASH):
            platform.request(name, 0, dir="-")
    except ResourceError:
        return False
    return True


def _chip_pin(board: Board, platform: Any, name: str) -> str:
    headers = {
        place: pin for connector in platform.connectors.values() for place, pin in connector if pin
    }
    taken = {*_pins_of(platform, platform.default_clk), *board.held_high, *board.pulled_up}
    free = {*headers.values(), *_pins_of(platform, "uart"), *board.spare_pins} - taken
    pin = headers.get(name.lower(), name.upper())
    if pin in free or (not headers and pin not in taken and re.fullmatch(r"[A-Z]{0,2}\d+", pin)):
        return str(pin)
    examples = [f"{other} ({place})" for place, other in headers.items() if other in free][:8]
    raise InputError(
        f"{name!r} is not a free header pin of the {board.name}; give the chip's name for a pin, "
        f"or its connector's, such as {', '.join(examples) or 'B4'}"
    )


def _pins_of(platform: Any, resource: str) -> list[str]:
    def names(part: Any) -> list[str]:
        if isinstance(part, Subsignal):
            return [name for inner in part.ios for name in names(inner)]
        return list(getattr(part, "names", ()))

    found = platform.resources.get((resource, 0))
    return names(found) if found else []
