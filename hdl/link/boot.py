"""Reads the parameters from the configuration flash at power-up."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import FLAG, FLASH_OFFSET, SIGNATURE_SIZE
from ..component import Component
from .fsm import OneHotFSM

FLASH_PINS = {
    "flash_cs_n": Out(1, init=1),
    "flash_clk": Out(1),
    "flash_copi": Out(1),
    "flash_cipo": In(1),
}
_RELEASE_POWER_DOWN, _READ_DATA = b"\xab", b"\x03"
_WAKING_BITS = 12
"""Waking gets 4,096 clocks, or 58 µs at SPRAM's fastest. A W25Q needs 3, and slow parts 35."""
_RETRY_BITS = 3
_BACK_OFF_BITS = 21
"""Eight retries take 0.24 s at SPRAM's fastest. iceprog drives the flash's clock for 0.25 s after
it lets the chip go, of which the chip spends a part on its bitstream."""


class FlashReader(Component):
    """Wakes an SPI flash, checks that it holds this design's image, and gives its bytes on ``o``.

    A programmer may still drive the flash's pins, so a read that fails is tried again later.
    The flash's clock is a quarter of the board's, so a byte takes 32 clocks.

    Ports:
        flash_cs_n (out, 1): the flash's chip select, low when active.
        flash_clk (out, 1): its clock.
        flash_copi (out, 1): data to the flash.
        flash_cipo (in, 1): data from the flash.
        o (out, stream of 8): a flag, and then the image's frames. Only ``pause`` stalls it.
        pause (in, 1): stops the flash's clock after the present bit.
        bad_frame (in, 1): the bytes on ``o`` are damaged, so this read has failed.
        stop (in, 1): ends this read, and all later ones until a reset.
        booting (out, 1): high during each read. The first begins at reset.
    """

    def __init__(self, design: bytes) -> None:
        self._signature = design[:SIGNATURE_SIZE]
        super().__init__(
            FLASH_PINS
            | {"o": Out(stream.Signature(8, always_ready=True)), "booting": Out(1, init=1)}
            | {"pause": In(1), "bad_frame": In(1), "stop": In(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clocks = Signal(_WAKING_BITS)
        phase, bit = clocks[:2], clocks[2:7]
        selected, paused = Signal(name="selected"), Signal(name="paused")
        checking, streaming = Signal(name="checking"), Signal(name="streaming")
        finished, wrong_signature = Signal(name="finished"), Signal(name="wrong_signature")
        incoming, received = Signal(name="incoming"), self.o.payload
        m.d.comb += incoming.eq(self.flash_cipo)
        m.d.comb += wrong_signature.eq(checking & (received[0] != self.flash_copi))
        # Each is high on the last clock of its span.
        spans = {"bit": 2, "byte": 5, "word": 7, "delay": _WAKING_BITS}
        ends = {name: Signal(name=f"{name}_ends") for name in spans}
        m.d.sync += [ends[name].eq(clocks[:bits] == 2**bits - 2) for name, bits in spans.items()]
        with m.If(~finished & ~paused):
            m.d.sync += clocks.eq(clocks + 1)

        def shift_out(message: bytes, *, until: str, then: str) -> None:
            lowest_first = f"{int.from_bytes(message):0{8 * len(message)}b}"[::-1]
            bits = Const(int(lowest_first, 2), len(lowest_first))
            index = bit[: (len(bits) - 1).bit_length()]
            m.d.comb += selected.eq(self.booting)
            m.d.sync += self.flash_copi.eq(bits.bit_select(index, 1))
            with m.If(ends[until]):
                fsm.goto(then)

        def back_off() -> None:
            m.d.sync += self.booting.eq(0)
            fsm.goto("BACK_OFF")

        fsm = OneHotFSM(m)
        with fsm.state("WAKE"):
            shift_out(_RELEASE_POWER_DOWN, until="byte", then="AWAIT_WAKING")
            # A flag on `o` ends any frame that an earlier read or a host left unfinished.
            m.d.comb += [incoming.eq(Const(FLAG, 8).bit_select(bit[:3], 1)), streaming.eq(1)]
        with fsm.state("AWAIT_WAKING"), m.If(ends["delay"]):
            fsm.goto("SEND_READ")
        with fsm.state("SEND_READ"):
            shift_out(_READ_DATA + FLASH_OFFSET.to_bytes(3), until="word", then="CHECK_SIGNATURE")
        with fsm.state("CHECK_SIGNATURE"):
            # The flash no longer listens, so its input can hold the bit that is expected of it.
            shift_out(self._signature, until="word", then="STREAM")
            m.d.sync += checking.eq(ends["bit"])
            with m.If(wrong_signature):
                back_off()
        with fsm.state("STREAM"):
            m.d.comb += [selected.eq(self.booting), streaming.eq(1)]
            m.d.sync += checking.eq(0)
            with m.If(wrong_signature | self.bad_frame):
                back_off()
        with fsm.state("BACK_OFF"), m.If(~finished):
            delay_bits = _BACK_OFF_BITS - _WAKING_BITS
            delays = Signal(delay_bits + _RETRY_BITS + 1)
            retry_due = Signal()
            m.d.sync += [retry_due.eq(delays[:delay_bits].all()), finished.eq(delays[-1])]
            with m.If(ends["delay"]):
                m.d.sync += delays.eq(delays + 1)
                with m.If(retry_due):
                    m.d.sync += self.booting.eq(1)
                    fsm.goto("WAKE")
        fsm.finish()

        with m.If(ends["bit"]):
            m.d.sync += received.eq(Cat(incoming, received))
        with m.If(self.stop):
            m.d.sync += [self.booting.eq(0), finished.eq(1)]
        m.d.sync += [
            self.flash_cs_n.eq(~selected),
            self.flash_clk.eq(selected & phase[1]),
            self.o.valid.eq(streaming & ends["byte"]),
            paused.eq(self.pause & (paused | ends["bit"])),
        ]
        return m
