"""Carries out one request after another."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import (
    BLOCK_NUMBER,
    BLOCK_SIZE,
    NO_MODEL,
    REQUEST_HEADER,
    Command,
)
from ..component import Component
from ..core import Core, MemoryAccess
from .states import OneHot


def payload_sizes(core: Core) -> dict[Command, int]:
    """The commands that a board with this core knows, and the size of each one's payload."""
    sizes = {Command.IDENTIFY: 0, Command.CLASSIFY: core.beats * core.beat_size}
    if core.memory_size:
        sizes[Command.SET_TAG] = len(NO_MODEL)
        sizes[Command.WRITE] = BLOCK_NUMBER.size + BLOCK_SIZE
        sizes[Command.READ] = BLOCK_NUMBER.size
    return sizes


class Dispatcher(Component):
    """Turns each request on ``i`` into work for the core, and into the body of a reply on ``o``.

    Only one sample is in the core at a time: the line is the slower by far, and the core then
    never has to stall.

    Members:
        beat, result: to and from the core.
        mem: to the core's parameters, if it has any.
        held: the latest result.
    """

    def __init__(self, core: Core, *, identity: bytes, tag: bytes) -> None:
        self._core, self._identity = core, identity
        result_bits = 8 * core.network.result_layout.size
        members = {
            "i": In(stream.Signature(8)),
            "o": Out(stream.Signature(data.StructLayout({"data": 8, "last": 1}))),
            "beat": Out(
                stream.Signature(data.StructLayout({"data": 8 * core.beat_size, "last": 1}))
            ),
            "result": In(stream.Signature(result_bits, always_ready=True)),
            "held": Out(result_bits),
        }
        if core.memory_size:
            members["mem"] = Out(MemoryAccess(core.memory_size))
        super().__init__(members)

        self._command = Signal(Command, name="command", reset_less=True)
        self._sequence = Signal(16, name="sequence", reset_less=True)
        self._refused = Signal(name="refused")
        # A reset leaves the parameters as they are, so it leaves their tag too.
        self._tag: Value = Const(int.from_bytes(tag, "little"), 32)
        if core.memory_size:
            self._tag = Signal(32, name="tag", init=self._tag.value, reset_less=True)
        self._loaded = Signal(name="loaded")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self._loaded.eq(self._tag != 0)
        with m.If(self.result.valid):
            m.d.sync += self.held.eq(self.result.payload)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        self._fsm = OneHot(m)
        with self._fsm.state("COMMAND"):
            m.d.sync += [self._command.eq(self.i.payload), self._refused.eq(0)]
            self._take(m, None, 1, then="SEQUENCE")
        with self._fsm.state("SEQUENCE"):
            self._take(m, self._sequence, REQUEST_HEADER.size - 1, then="DECODE")
        with self._fsm.state("DECODE"), m.Switch(self._command):
            for command in payload_sizes(self._core):
                with m.Case(command):
                    self._fsm.go("REPLY" if command == Command.IDENTIFY else command.name)
        self._classify(m)
        self._reply(m)
        if self._core.memory_size:
            self._set_tag(m)
            self._access(m)
        self._fsm.close()
        return m

    def _take(self, m: Module, register: Value | None, count: int, *, then: str) -> None:
        """Shift the next bytes of the request into a register, from the top."""
        m.d.comb += self.i.ready.eq(1)
        with m.If(self.i.valid):
            if register is not None:
                m.d.sync += register.eq(Cat(register[8:], self.i.payload))
            with m.If(_counts_to(m, count, name=f"byte_before_{then.lower()}")):
                self._fsm.go(then)

    def _classify(self, m: Module) -> None:
        word = Signal(8 * self._core.beat_size, reset_less=True)
        last = Signal(name="last_beat")
        m.d.comb += self.beat.payload.eq(Cat(word, last))
        with self._fsm.state("CLASSIFY"):
            m.d.sync += self._refused.eq(~self._loaded)
            self._take(m, word, self._core.beat_size, then="OFFER")
        with self._fsm.state("OFFER"):
            m.d.sync += self.beat.valid.eq(~self._refused)
            m.d.sync += last.eq(_counts_to(m, self._core.beats, name="beat"))
            self._fsm.go("BEAT")
        with self._fsm.state("BEAT"), m.If(self.beat.ready | self._refused):
            m.d.sync += self.beat.valid.eq(0)
            self._fsm.go("CLASSIFY")
            with m.If(last):
                self._fsm.go("RESULT")
        with self._fsm.state("RESULT"), m.If(self.result.valid | self._refused):
            self._fsm.go("REPLY")

    def _reply(self, m: Module) -> None:
        header = Cat(self._refused, Const(0, 7), self._sequence, self._tag)
        identity = Const(int.from_bytes(self._identity, "little"), 8 * len(self._identity))
        reading = self._command == Command.READ
        bare = self._refused | (self._command == Command.SET_TAG) | (self._command == Command.WRITE)
        self._send(m, "REPLY", header, "header", then="REPLY_PAYLOAD", ends=bare)
        with self._fsm.state("REPLY_PAYLOAD"):
            with m.If(bare):
                self._fsm.go("COMMAND")
            if self._core.memory_size:
                with m.Elif(reading):
                    self._fsm.go("ACCESS")
            with m.Elif(self._command == Command.IDENTIFY):
                self._fsm.go("SEND_IDENTITY")
            with m.Else():
                self._fsm.go("SEND_RESULT")
        self._send(m, "SEND_IDENTITY", identity, "identity", then="COMMAND")
        self._send(m, "SEND_RESULT", self.held, "result", then="COMMAND")

    def _send(
        self, m: Module, state: str, value: Value, name: str, *, then: str, ends: Any = 1
    ) -> None:
        """A state that offers the bytes of a value in turn. The value is there a clock before."""
        count = len(value) // 8
        index = Signal(range(max(2, count)), name=f"{name}_index")
        octets = Array(value[8 * i : 8 * i + 8] for i in range(count))
        # Bytes are at least two clocks apart, so these have time to go through a register.
        octet = Signal(8, name=f"{name}_octet", reset_less=True)
        final, last = (Signal(name=f"{name}_{flag}", reset_less=True) for flag in ("final", "last"))
        at_end = index == count - 1
        m.d.sync += [octet.eq(octets[index]), final.eq(at_end), last.eq(at_end & ends)]
        with self._fsm.state(state), m.If(~self.o.valid):
            m.d.sync += [
                self.o.payload.eq(Cat(octet, last)),
                self.o.valid.eq(1),
                index.eq(Mux(final, 0, index + 1)),
            ]
            with m.If(final):
                self._fsm.go(then)

    def _set_tag(self, m: Module) -> None:
        # Only an unbroken run from clearing the tag to setting it may write: after a power cycle
        # in between, the memory would hold half of each model.
        self._writable = Signal(name="writable")
        new_tag = Signal(32, reset_less=True)
        clearing = Signal()
        with self._fsm.state("SET_TAG"):
            self._take(m, new_tag, len(NO_MODEL), then="INSPECT_TAG")
        with self._fsm.state("INSPECT_TAG"):
            m.d.sync += [
                clearing.eq(new_tag == 0),
                self._refused.eq((new_tag != 0) & ~self._writable),
            ]
            self._fsm.go("APPLY_TAG")
        with self._fsm.state("APPLY_TAG"):
            with m.If(~self._refused):
                m.d.sync += [self._tag.eq(new_tag), self._writable.eq(clearing)]
            self._fsm.go("REPLY")

    def _access(self, m: Module) -> None:
        block = Signal(8 * BLOCK_NUMBER.size, reset_less=True)
        offset = Signal(range(BLOCK_SIZE))
        m.d.comb += self.mem.address.eq(Cat(offset, block))
        with self._fsm.state("READ"):
            m.d.sync += self.mem.write.eq(0)
            self._take(m, block, BLOCK_NUMBER.size, then="REPLY")
        with self._fsm.state("WRITE"):
            m.d.sync += [self.mem.write.eq(1), self._refused.eq(~self._writable)]
            self._take(m, block, BLOCK_NUMBER.size, then="WRITE_DATA")
        with self._fsm.state("WRITE_DATA"):
            self._take(m, self.mem.wdata, 1, then="ACCESS")
        with self._fsm.state("ACCESS"), m.If(~self.o.valid):
            m.d.sync += self.mem.valid.eq(~self._refused)
            self._fsm.go("ACCESSED")
        with self._fsm.state("ACCESSED"):
            m.d.sync += self.mem.valid.eq(0)
            with m.If(self.mem.done | self._refused):
                m.d.sync += offset.eq(offset + 1)
                with m.If(self.mem.write):
                    self._fsm.go("WRITE_DATA")
                    with m.If(offset.all()):
                        self._fsm.go("REPLY")
                with m.Else():
                    m.d.sync += self.o.payload.eq(Cat(self.mem.rdata, offset.all()))
                    m.d.sync += self.o.valid.eq(1)
                    self._fsm.go("ACCESS")
                    with m.If(offset.all()):
                        self._fsm.go("COMMAND")


def _counts_to(m: Module, count: int, *, name: str) -> Value:
    """Counts the clocks on which the enclosing condition holds. High on every ``count``-th."""
    if count == 1:
        return Const(1)
    index = Signal(range(count), name=f"{name}_index")
    final = Signal(name=f"{name}_final")
    m.d.sync += [index.eq(Mux(final, 0, index + 1)), final.eq(index == count - 2)]
    return final
