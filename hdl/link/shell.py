"""Everything between the UART pins and a core."""

from amaranth import Module
from amaranth.lib.wiring import In, Out, connect

from ...reference import InputError
from ...reference.protocol import CRC_SIZE, IDENTITY, NO_MODEL, REQUEST_HEADER, VERSION
from ..component import Component
from ..core import Core
from ..export import core_ports, expose_memory
from .dispatcher import Dispatcher, payload_sizes
from .replies import Framer
from .requests import RequestQueue
from .uart import PERIOD_BITS, UartReceiver, UartTransmitter

LED_BITS = 8
_SMALLEST_BUFFER = 1024
"""At 3 Mbaud this lasts over 3 ms, which keeps the line busy across USB's delays."""
_LARGEST_BUFFER = 32768


def buffer_size(core: Core) -> int:
    """Bytes of request buffer: room for one request to arrive while another is served."""
    request = REQUEST_HEADER.size + max(payload_sizes(core).values()) + CRC_SIZE
    size = max(_SMALLEST_BUFFER, 1 << (2 * request).bit_length())
    if size > _LARGEST_BUFFER:
        raise InputError(
            f"a sample of {request:,} bytes is too large for the link, which takes up to "
            f"{_LARGEST_BUFFER // 2:,}; use fewer or narrower features"
        )
    return size


class Shell(Component):
    """Serves the link protocol for a core, which stays outside so that it is built as exported.

    Members:
        rx, tx: the UART pins.
        period: clocks per bit.
        leds: the low bits of the latest answer.
        The rest mirror the ports of the core's Verilog module, name for name.
    """

    def __init__(self, core: Core, *, design: bytes, tag: bytes) -> None:
        self._core, self._design = core, design
        self._tag = NO_MODEL if core.starts_empty else tag
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1), "period": In(PERIOD_BITS)}
        mirrored = {name: member.flip() for name, member in core_ports(core).items()}
        super().__init__(pins | {"leds": Out(LED_BITS)} | mirrored)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, depth = self._core, buffer_size(self._core)
        identity = IDENTITY.pack(VERSION, self._design, depth)
        m.submodules.receiver = receiver = UartReceiver()
        m.submodules.queue = queue = RequestQueue(payload_sizes(core), depth=depth)
        m.submodules.dispatcher = dispatcher = Dispatcher(core, identity=identity, tag=self._tag)
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = UartTransmitter()
        connect(m, receiver.o, queue.i)
        connect(m, queue.o, dispatcher.i)
        connect(m, dispatcher.o, framer.i)
        connect(m, framer.o, transmitter.i)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            receiver.period.eq(self.period),
            transmitter.period.eq(self.period),
            self.tx.eq(transmitter.tx),
            self.leds.eq(dispatcher.held[: core.network.result_layout.fields[0].bits]),
            self.s_axis_tdata.eq(dispatcher.beat.payload.data),
            self.s_axis_tlast.eq(dispatcher.beat.payload.last),
            self.s_axis_tvalid.eq(dispatcher.beat.valid),
            dispatcher.beat.ready.eq(self.s_axis_tready),
            dispatcher.result.payload.eq(self.m_axis_tdata),
            dispatcher.result.valid.eq(self.m_axis_tvalid),
            self.m_axis_tready.eq(1),
        ]
        if core.memory_size:
            expose_memory(m, dispatcher.mem, self)
        return m
