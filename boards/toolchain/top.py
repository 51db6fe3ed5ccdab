"""The top of a bitstream: pins, clock and reset around the Verilog of the shell and the core."""

from contextlib import suppress
from itertools import count
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Instance, Module, ResetSignal, Signal
from amaranth.build import ResourceError
from amaranth.lib import cdc, io
from amaranth.lib.wiring import In

from ...hdl.component import Component
from ...hdl.export import Design, core_ports
from ...hdl.link.shell import LED_BITS
from ...hdl.link.uart import PERIOD_BITS
from ..catalogue.boards import Board
from ..families import family_of
from ..families.retuning import PERIOD_CELL, PLL_CELL
from ..planning.clocks import Clock
from .pins import FLASH, HELD_HIGH, current_limited_pins

SHELL_TOP = "neuroloom_shell"

RESET_CLOCKS = 8192
"""An iCE40's internal oscillator takes 100 µs to settle, and its block RAM reads as zero for 3."""


class PowerOnReset(Component):
    """Holds ``sync`` in reset until ``locked`` has been high for ``RESET_CLOCKS``.

    Ports:
        locked (in, 1): the PLL has locked. It may change at any time.
    """

    def __init__(self) -> None:
        super().__init__({"locked": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steady = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.locked, steady)
        # Flip-flops wake up as 0, so the count starts there and its top bit ends it.
        waited = Signal(RESET_CLOCKS.bit_length(), reset_less=True)
        running = Signal(reset_less=True)
        with m.If(~steady):
            m.d.sync += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.sync += waited.eq(waited + 1)
        m.d.sync += running.eq(waited[-1])
        m.d.comb += ResetSignal().eq(~running)
        return m


class BoardTop(Component):
    """The PLL's dividers and the UART's bit time sit in cells of their own.

    So the clock can be chosen after routing, by changing only those cells' parameters. It has no
    ports: it requests its pins from the platform.
    """

    def __init__(self, design: Design, board: Board, clock: Clock, *, boots: bool) -> None:
        self._design, self._board, self._clock, self._boots = design, board, clock, boots
        self._family = family_of(board.chip)
        super().__init__({})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        m.submodules.power_on = power_on = PowerOnReset()
        self._make_clock(m, platform, locked=power_on.locked)

        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        for number, port in enumerate(_ports(platform, HELD_HIGH)):
            m.submodules[f"{HELD_HIGH}_{number}"] = held = io.Buffer("o", port)
            m.d.comb += held.o.eq(1)
        leds = Signal(LED_BITS)
        self._light(m, platform, leds)

        to_core = {"i_clk": ClockSignal(), "i_rst": ResetSignal()}
        to_shell = to_core | {"i_rx": rx.i, "o_tx": tx.o, "o_leds": leds}
        if self._boots:
            to_shell |= _flash_ports(m, platform)
        for name, member in core_ports(self._design.core).items():
            wire = Signal(member.shape, name=name)
            to_core[f"{'i' if member.flow == In else 'o'}_{name}"] = wire
            to_shell[f"{'o' if member.flow == In else 'i'}_{name}"] = wire
        m.submodules.core = Instance(self._design.top, **to_core)
        m.submodules.shell = Instance(SHELL_TOP, i_period=self._period(m), **to_shell)
        return m

    def _light(self, m: Module, platform: Any, leds: Signal) -> None:
        driver_pins, limited = current_limited_pins(self._board), {}
        for i, port in enumerate(_led_ports(platform)[:LED_BITS]):
            pin = port.io.metadata[0].name if isinstance(port, io.SingleEndedPort) else None
            # The driver only sinks current, so it lights an LED that is on when its pin is low.
            if pin in driver_pins and port.invert == (True,):
                limited[driver_pins.index(pin)] = port, leds[i]
            else:
                m.submodules[f"led_{i}"] = led = io.Buffer("o", port)
                m.d.comb += led.o.eq(leds[i])
        if limited:
            m.submodules.led_driver = self._family.current_driver(limited)

    def _period(self, m: Module) -> Cat:
        bits = [Signal(name=f"period_{i}") for i in range(PERIOD_BITS)]
        for i, bit in enumerate(bits):
            lut = self._family.constant_lut(self._clock.period >> i & 1, bit)
            m.submodules[f"{PERIOD_CELL}{i}"] = lut
        return Cat(bits)

    def _make_clock(self, m: Module, platform: Any, *, locked: Signal) -> None:
        if platform.default_clk in self._family.internal_oscillators:
            m.submodules[PLL_CELL] = self._family.internal_oscillator_cell(self._clock.pll or {})
            m.d.comb += locked.eq(1)
            return
        pin = platform.request(platform.default_clk, dir="-")
        if self._clock.pll is not None:
            self._family.add_pll(m, platform, pin, self._clock.pll, locked)
            return
        m.submodules.oscillator = oscillator = io.Buffer("i", pin)
        m.d.comb += [ClockSignal().eq(oscillator.i), locked.eq(1)]


def _flash_ports(m: Module, platform: Any) -> dict[str, Signal]:
    flash, ports = platform.request(FLASH, 0, dir="-"), {}
    # The shell's select is low when active, and so is the pin.
    for name, port in (("cs_n", ~flash.cs), ("clk", flash.clk), ("copi", flash.copi)):
        m.submodules[f"flash_{name}"] = buffer = io.Buffer("o", port)
        ports[f"o_flash_{name}"] = buffer.o
    m.submodules.flash_cipo = buffer = io.Buffer("i", flash.cipo)
    return ports | {"i_flash_cipo": buffer.i}


def _led_ports(platform: Any) -> list[Any]:
    """The plain LEDs or, on a board with none, each colour of the RGB ones."""
    return _ports(platform, "led") or [
        colour for led in _ports(platform, "rgb_led") for colour in (led.r, led.g, led.b)
    ]


def _ports(platform: Any, name: str) -> list[Any]:
    """Up to the first that is missing, or whose pin has another use."""
    found = []
    with suppress(ResourceError):
        for number in count():
            found.append(platform.request(name, number, dir="-"))
    return found
