"""Everything between the UART pins and a core."""

from amaranth import Module, Mux
from amaranth.lib.wiring import In, Out, connect

from ...reference import InputError
from ...reference.protocol import CRC_SIZE, IDENTITY, NO_MODEL, REQUEST_HEADER, VERSION
from ..component import Component
from ..core import Core
from ..export import core_ports, expose_memory
from .baud import BaudSelector
from .boot import FLASH_PINS, FlashReader
from .dispatcher import Dispatcher
from .framer import Framer
from .request_queue import RequestQueue
from .run_length import RunLengthDecoder
from .teaching import TeachingDispatcher
from .uart import PERIOD_BITS, UartReceiver, UartTransmitter

LED_BITS = 8
_SMALLEST_BUFFER = 1024
PREFERRED_BUFFER = 2048
"""At 12 Mbaud this lasts 1.7 ms, which keeps the line busy across USB's delays."""
_LARGEST_BUFFER = 32768


def _dispatcher_class(core: Core) -> type[Dispatcher]:
    return TeachingDispatcher if core.memory_size and core.timing.lesson_interval else Dispatcher


def buffer_size(core: Core) -> int:
    """The least bytes of buffer: room for one request to arrive while another is served."""
    payload = max(_dispatcher_class(core).payload_sizes(core).values())
    request = REQUEST_HEADER.size + payload + CRC_SIZE
    size = max(_SMALLEST_BUFFER, 1 << (2 * request).bit_length())
    if size > _LARGEST_BUFFER:
        raise InputError(
            f"a sample of {request:,} bytes is too large for the link, which takes up to "
            f"{_LARGEST_BUFFER // 2:,}; use fewer or narrower features"
        )
    return size


class Shell(Component):
    """Serves the link protocol for a core, which stays outside so that it is built as exported.

    It has one sample in the core at a time, and takes each result at once.

    Ports:
        rx (in, 1): the UART pin from the host.
        tx (out, 1): the UART pin to the host.
        period (in, 12): clocks per bit at the initial baud rate.
        leds (out, 8): the low bits of the latest answer.
        s_axis_* (out, AXI4-Stream): samples, to the core's ports of the same names.
        m_axis_* (in, AXI4-Stream): results, from the core's ports of the same names.
        mem_* (out, MemoryAccess): to the core's ports of the same names, if it has them.
        flash_* (SPI, as :class:`FlashReader`'s): the configuration flash, if it ``boots`` from it.
        booting (out, 1): with those, high while it reads the flash.
    """

    def __init__(
        self, core: Core, *, design: bytes, tag: bytes, buffer: int = 0, boots: bool = False
    ) -> None:
        self._core, self._design, self.boots = core, design, boots
        self.buffer = max(buffer, buffer_size(core))
        self._tag = NO_MODEL if core.starts_empty else tag
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1), "period": In(PERIOD_BITS)}
        if boots:
            pins |= FLASH_PINS | {"booting": Out(1)}
        mirrored = {name: member.flip() for name, member in core_ports(core).items()}
        super().__init__(pins | {"leds": Out(LED_BITS)} | mirrored)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, depth = self._core, self.buffer
        identity = IDENTITY.pack(VERSION, self._design, depth)
        m.submodules.receiver = receiver = UartReceiver()
        dispatcher = _dispatcher_class(core)(core, identity=identity, tag=self._tag)
        m.submodules.queue = queue = RequestQueue(dispatcher.payload_sizes(core), depth=depth)
        m.submodules.decoder = decoder = RunLengthDecoder()
        m.submodules.dispatcher = dispatcher
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = UartTransmitter()
        m.submodules.baud = baud = BaudSelector()
        if self.boots:
            self._boot(m, receiver, queue, dispatcher)
        else:
            connect(m, receiver.o, queue.i)
        connect(m, queue.o, decoder.i)
        connect(m, decoder.o, dispatcher.i)
        connect(m, framer.o, transmitter.i)
        m.d.sync += dispatcher.drained.eq(framer.idle & transmitter.i.ready)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            decoder.active.eq(dispatcher.batch),
            framer.i.payload.eq(dispatcher.o.payload),
            framer.i.valid.eq(dispatcher.o.valid & ~dispatcher.muted),
            dispatcher.o.ready.eq(framer.i.ready | dispatcher.muted),
            baud.period.eq(self.period),
            baud.fast_bit_time.eq(dispatcher.fast_bit_time),
            baud.use_fast_baud.eq(dispatcher.use_fast_baud),
            baud.restore_baud.eq(dispatcher.restore_baud | receiver.framing_error),
            baud.idle.eq(dispatcher.idle),
            receiver.bit_time.eq(baud.bit_time),
            transmitter.bit_time.eq(baud.bit_time),
            self.tx.eq(transmitter.tx),
            self.s_axis_tdata.eq(dispatcher.beat.payload.data),
            self.s_axis_tlast.eq(dispatcher.beat.payload.last),
            self.s_axis_tvalid.eq(dispatcher.beat.valid),
            dispatcher.beat.ready.eq(self.s_axis_tready),
            dispatcher.result.payload.eq(self.m_axis_tdata),
            dispatcher.result.valid.eq(self.m_axis_tvalid),
            self.m_axis_tready.eq(1),
        ]
        with m.If(self.m_axis_tvalid):
            m.d.sync += self.leds.eq(self.m_axis_tdata[: core.network.result_layout.fields[0].bits])
        if core.memory_size:
            expose_memory(m, dispatcher.mem, self)
        return m

    def _boot(
        self, m: Module, receiver: UartReceiver, queue: RequestQueue, dispatcher: Dispatcher
    ) -> None:
        """The flash stands in for a host, until the board holds a model or a host loads one."""
        m.submodules.boot = flash = FlashReader(self._design)
        m.d.sync += [
            queue.i.payload.eq(Mux(flash.booting, flash.o.payload, receiver.o.payload)),
            queue.i.valid.eq(Mux(flash.booting, flash.o.valid, receiver.o.valid)),
        ]
        m.d.comb += [
            flash.pause.eq(queue.pending),
            flash.bad_frame.eq(queue.bad_frame),
            flash.stop.eq(dispatcher.loaded | dispatcher.host_loading),
            dispatcher.booting.eq(flash.booting),
            self.booting.eq(flash.booting),
        ]
        for name, member in FLASH_PINS.items():
            inside, outside = getattr(flash, name), getattr(self, name)
            m.d.comb += inside.eq(outside) if member.flow == In else outside.eq(inside)
