"""Decodes the link's requests, and carries out one after another."""

from enum import IntEnum
from typing import ClassVar

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import (
    BIT_TIME,
    BLOCK_NUMBER,
    BLOCK_SIZE,
    NO_MODEL,
    REQUEST_HEADER,
    TAG_SIZE,
    Command,
)
from ..component import Component, MemoryAccess, ports_out, runs
from ..core import Core
from .fsm import OneHotFSM
from .run_length import BYTE_OR_END

_REPLY_HEADER = data.StructLayout({"status": 8, "sequence": 16, "tag": 8 * TAG_SIZE})


class Dispatcher(Component):
    """Turns each request on ``i`` into work for the core, and into the body of a reply on ``o``.

    Only one sample is in the core at a time, so the core never has to stall. It sends at most one
    byte in two clocks. A request passes through these states:

        COMMAND, SEQUENCE, DECODE ─► its operands ─► REPLY ─► the reply's payload ─► FINISH

    Ports:
        i (in, stream of 8 + end): each request's header and payload. ``end`` closes a batch.
        o (out, stream of 8 + end): each reply's body, and then ``end``.
        beat (out, stream of the core's beat + last): samples for the core.
        result (in, stream of the packed result): the core's results. Always ready.
        mem (out, MemoryAccess): to the core's parameters, if it has any.
        batch (out, 1): ``i`` is to carry the samples of a batch, which are run-length coded.
        fast_bit_time (out, 16): the bit time that the host asked for, with ``use_fast_baud``.
        use_fast_baud (out, 1): change to that rate, as the reply to the request has been sent.
        restore_baud (out, 1): change back to the initial rate.
        idle (out, 1): it waits for a request.
        drained (in, 1): the last reply has left the pin.
        booting (in, 1): requests come from the flash.
        muted (out, 1): this request came from the flash, so its reply is to be dropped.
        loaded (out, 1): the board holds a model.
    """

    _STATE_AFTER_HEADER: ClassVar[dict[Command, str]] = {
        Command.IDENTIFY: "SEND_IDENTITY",
        Command.CLASSIFY: "TAKE_BEAT",
        Command.BATCH: "NEXT_SAMPLE",
        Command.READ: "ACCESS",
    }
    """For the commands whose replies have a payload."""

    def __init__(self, core: Core, *, identity: bytes, tag: bytes) -> None:
        self._core, self._identity = core, identity
        result_bits = 8 * core.network.result_layout.size
        beat = data.StructLayout({"data": 8 * core.beat_size, "last": 1})
        members = {
            "i": In(stream.Signature(BYTE_OR_END)),
            "o": Out(stream.Signature(BYTE_OR_END)),
            "beat": Out(stream.Signature(beat)),
            "result": In(stream.Signature(result_bits, always_ready=True)),
            "fast_bit_time": Out(8 * BIT_TIME.size),
            "drained": In(1),
            "booting": In(1),
        }
        members |= ports_out(batch=1, use_fast_baud=1, restore_baud=1, idle=1, muted=1, loaded=1)
        if core.memory_size:
            members["mem"] = Out(MemoryAccess(core.memory_size))
        super().__init__(members)

        # The Verilog names each member of this enum, so it has only the commands that are known.
        known = {command.name: command.value for command in sorted(self.payload_sizes(core))}
        commands = IntEnum("commands", known)  # type: ignore[misc]
        self._command = Signal(commands, name="command", reset_less=True)
        self._sequence = Signal(16, name="sequence", reset_less=True)
        self._refused = Signal(name="refused")
        self._operand = Signal(16, name="operand", reset_less=True)
        """A bit time, a block number, or a byte of a new tag."""
        self._word = Signal(8 * core.beat_size, name="word", reset_less=True)
        """A beat of a sample, or a byte for the memory."""
        self._truncated = Signal(name="truncated")
        """The batch ended inside this sample."""
        self._result = Signal(result_bits, name="held_result", reset_less=True)
        self._result_byte_sent = Signal(name="result_byte_sent")
        self._writable = Signal(name="writable")
        self._shifting_tag = Signal(name="shifting_tag")
        # A reset leaves the parameters as they are, so it leaves their tag too.
        self._tag: Value = Const(int.from_bytes(tag, "little"), 8 * TAG_SIZE)
        self._has_tag: Value = Const(tag != NO_MODEL)
        if core.memory_size:
            self._tag = Signal(8 * TAG_SIZE, name="tag", init=self._tag.value, reset_less=True)
            self._has_tag = Signal(name="has_tag", init=self._has_tag.value, reset_less=True)

    @classmethod
    def payload_sizes(cls, core: Core) -> dict[Command, int]:
        """The commands that it knows with this core, and the bytes of each one's payload."""
        sizes = {Command.IDENTIFY: 0, Command.CLASSIFY: core.beats * core.beat_size}
        if core.memory_size:
            sizes[Command.SET_TAG] = TAG_SIZE
            sizes[Command.WRITE] = BLOCK_NUMBER.size + BLOCK_SIZE
            sizes[Command.READ] = BLOCK_NUMBER.size
        return sizes | {Command.BATCH: 1, Command.SET_RATE: BIT_TIME.size}

    @property
    def host_loading(self) -> Value:
        """A host has cleared the tag, to write new parameters."""
        return self._writable & ~self.muted

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [self.loaded.eq(self._has_tag), self.fast_bit_time.eq(self._operand)]
        with m.If(self.o.ready):
            m.d.sync += [self.o.valid.eq(0), self.o.payload.end.eq(0)]
        self._fsm = OneHotFSM(m)
        self._add_states(m)
        self._fsm.finish()
        return m

    def _add_states(self, m: Module) -> None:
        self._decode(m)
        self._reply(m)
        self._classify(m)
        self._set_rate(m)
        if self._core.memory_size:
            self._set_tag(m)
            self._access_memory(m)

    def _decode(self, m: Module) -> None:
        with self._fsm.state("COMMAND"):
            m.d.comb += self.idle.eq(1)
            m.d.sync += self._command.eq(self.i.payload.data)
            self._shift_in(m, None, 1, then="SEQUENCE")
        with self._fsm.state("SEQUENCE"):
            classifying = self._command.matches(Command.CLASSIFY, Command.BATCH)
            m.d.sync += [self._refused.eq(classifying & ~self.loaded), self.muted.eq(self.booting)]
            self._shift_in(m, self._sequence, REQUEST_HEADER.size - 1, then="DECODE")
        with self._fsm.state("DECODE"), m.Switch(self._command):
            for command in self.payload_sizes(self._core):
                with m.Case(command):
                    m.d.sync += self.batch.eq(command == Command.BATCH)
                    no_operands = command in (Command.IDENTIFY, Command.CLASSIFY, Command.BATCH)
                    self._fsm.goto("REPLY" if no_operands else command.name)

    def _shift_in(
        self, m: Module, register: Value | None, count: int, *, then: str, counter: str = "byte"
    ) -> None:
        """Shift the next bytes of the request into a register, from the top."""
        m.d.comb += self.i.ready.eq(1)
        with m.If(self.i.valid):
            if register is not None:
                m.d.sync += register.eq(Cat(register[8:], self.i.payload.data))
            with m.If(counts_to(m, count, name=f"{counter}_before_{then.lower()}")):
                self._fsm.goto(then)

    def _reply(self, m: Module) -> None:
        header = Signal(_REPLY_HEADER, name="reply_header")
        m.d.comb += [
            header.status.eq(self._refused),
            header.sequence.eq(self._sequence),
            header.tag.eq(self._tag),
        ]
        identity = Const(int.from_bytes(self._identity, "little"), 8 * len(self._identity))
        self._send(m, "REPLY", header.as_value(), "header", then="REPLY_PAYLOAD")
        with self._fsm.state("REPLY_PAYLOAD"), m.Switch(self._command):
            for command in self.payload_sizes(self._core):
                with m.Case(command):
                    self._fsm.goto(self._STATE_AFTER_HEADER.get(command, "FINISH"))
        self._send(m, "SEND_IDENTITY", identity, "identity", then="FINISH")
        with self._fsm.state("FINISH"), m.If(~self.o.valid):
            m.d.sync += [self.o.payload.end.eq(1), self.o.valid.eq(1)]
            self._fsm.goto("COMMAND")
            with m.If(self._command == Command.SET_RATE):
                self._fsm.goto("DRAIN")

    def _classify(self, m: Module) -> None:
        last = Signal(name="last_beat")
        m.d.comb += [self.beat.payload.data.eq(self._word), self.beat.payload.last.eq(last)]
        with self._fsm.state("TAKE_BEAT"):
            # A batch that ends inside a sample is padded with junk, and that result is dropped.
            m.d.sync += self._truncated.eq(self.i.payload.end)
            self._take_beat(m)
        with self._fsm.state("OFFER"):
            self._at_last_beat = counts_to(m, self._core.beats, name="beat")
            m.d.sync += [self.beat.valid.eq(~self._refused), last.eq(self._at_last_beat)]
            self._fsm.goto("BEAT")
        with self._fsm.state("BEAT"), m.If(self.beat.ready | self._refused):
            m.d.sync += self.beat.valid.eq(0)
            self._fsm.goto("TAKE_BEAT")
            with m.If(last):
                self._fsm.goto("RESULT")
        with self._fsm.state("RESULT"), m.If(self.result.valid | self._refused):
            self._fsm.goto("SEND_RESULT")
            with m.If(self._refused | self._truncated):
                self._fsm.goto("NEXT_SAMPLE")
        self._send_result(m, then="NEXT_SAMPLE")
        with self._fsm.state("NEXT_SAMPLE"):
            with m.If(~self.batch):
                self._fsm.goto("FINISH")
            with m.Elif(self.i.valid & self.i.payload.end):
                self._fsm.goto("END_BATCH")
            with m.Elif(self.i.valid):
                self._fsm.goto("TAKE_BEAT")
        with self._fsm.state("END_BATCH"):
            m.d.comb += self.i.ready.eq(1)
            m.d.sync += self.batch.eq(0)
            self._fsm.goto("FINISH")

    def _take_beat(self, m: Module) -> None:
        word, size, batch_bits = self._word, self._core.beat_size, self._core.batch_bits()
        if batch_bits is None:
            self._shift_in(m, word, size, then="OFFER")
            return
        with m.If(self.batch):
            carried = Cat(word[run.start : run.stop] for run in runs(batch_bits))
            self._shift_in(m, carried, len(carried) // 8, then="OFFER", counter="batch_byte")
        with m.Else():
            self._shift_in(m, word, size, then="OFFER")

    def _send_result(self, m: Module, *, then: str) -> None:
        held, sent = self._result, self._result_byte_sent
        m.d.sync += sent.eq(0)
        with m.If(self.result.valid | sent):
            m.d.sync += held.eq(Mux(sent, held[8:], self.result.payload))
        with self._fsm.state("SEND_RESULT"), m.If(~self.o.valid):
            m.d.sync += [self.o.payload.data.eq(held), self.o.valid.eq(1), sent.eq(1)]
            with m.If(counts_to(m, len(held) // 8, name="result_byte")):
                self._fsm.goto(then)

    def _set_rate(self, m: Module) -> None:
        with self._fsm.state("SET_RATE"):
            m.d.comb += self.restore_baud.eq(1)
            self._shift_in(m, self._operand, BIT_TIME.size, then="REPLY")
        with self._fsm.state("DRAIN"), m.If(self.drained):
            m.d.comb += self.use_fast_baud.eq(1)
            self._fsm.goto("COMMAND")

    def _send(self, m: Module, state: str, value: Value, name: str, *, then: str) -> None:
        """A state that offers the bytes of a value in turn. It must be valid a clock before."""
        count = len(value) // 8
        index = Signal(range(max(2, count)), name=f"{name}_index")
        value_bytes = Array(value[8 * i : 8 * i + 8] for i in range(count))
        # Bytes are at least two clocks apart, so these have time to go through a register.
        byte = Signal(8, name=f"{name}_byte", reset_less=True)
        final = Signal(name=f"{name}_final", reset_less=True)
        m.d.sync += [byte.eq(value_bytes[index]), final.eq(index == count - 1)]
        with self._fsm.state(state), m.If(~self.o.valid):
            m.d.sync += [
                self.o.payload.data.eq(byte),
                self.o.valid.eq(1),
                index.eq(Mux(final, 0, index + 1)),
            ]
            with m.If(final):
                self._fsm.goto(then)

    def _set_tag(self, m: Module) -> None:
        # Only an unbroken run from clearing the tag to setting it may write: after a power cycle
        # in between, the memory would hold half of each model.
        nonzero = Signal(name="new_tag_nonzero")
        # Nor may a host finish what a damaged flash began.
        with m.If(self.muted & ~self.booting & self.idle):
            m.d.sync += self._writable.eq(0)
        with self._fsm.state("SET_TAG"):
            self._shift_in(m, self._operand, 1, then="TAG_BYTE")
        with self._fsm.state("TAG_BYTE"):
            with m.If(self._operand[-8:].any()):
                m.d.sync += nonzero.eq(1)
                m.d.sync += self._has_tag.eq(self._has_tag | self._writable)
            m.d.comb += self._shifting_tag.eq(self._writable)
            self._fsm.goto("SET_TAG")
            with m.If(counts_to(m, TAG_SIZE, name="tag_byte")):
                self._fsm.goto("APPLY_TAG")
        # While it may be written the tag is zeros, so a new one can go straight in.
        with m.If(self._shifting_tag):
            m.d.sync += self._tag.eq(Cat(self._tag[8:], self._operand[-8:]))
        with self._fsm.state("APPLY_TAG"):
            m.d.sync += [self._refused.eq(nonzero & ~self._writable), nonzero.eq(0)]
            m.d.sync += self._writable.eq(~nonzero)
            with m.If(~nonzero):
                m.d.sync += [self._tag.eq(0), self._has_tag.eq(0)]
            self._fsm.goto("SETTLE_TAG")
        with self._fsm.state("SETTLE_TAG"):
            self._fsm.goto("REPLY")

    def _access_memory(self, m: Module) -> None:
        block = self._operand
        offset = Signal(range(BLOCK_SIZE))
        m.d.comb += [self.mem.address.eq(Cat(offset, block)), self.mem.wdata.eq(self._word[-8:])]
        with self._fsm.state("READ"):
            m.d.sync += self.mem.write.eq(0)
            self._shift_in(m, block, BLOCK_NUMBER.size, then="REPLY")
        with self._fsm.state("WRITE"):
            m.d.sync += [self.mem.write.eq(1), self._refused.eq(~self._writable)]
            self._shift_in(m, block, BLOCK_NUMBER.size, then="WRITE_DATA")
        with self._fsm.state("WRITE_DATA"):
            self._shift_in(m, self._word, 1, then="ACCESS")
        with self._fsm.state("ACCESS"), m.If(~self.o.valid):
            m.d.sync += self.mem.valid.eq(~self._refused)
            self._fsm.goto("AWAIT_MEMORY")
        with self._fsm.state("AWAIT_MEMORY"):
            m.d.sync += self.mem.valid.eq(0)
            with m.If(self.mem.done | self._refused):
                m.d.sync += offset.eq(offset + 1)
                with m.If(self.mem.write):
                    self._fsm.goto("WRITE_DATA")
                    with m.If(offset.all()):
                        self._fsm.goto("REPLY")
                with m.Else():
                    m.d.sync += [self.o.payload.data.eq(self.mem.rdata), self.o.valid.eq(1)]
                    self._fsm.goto("ACCESS")
                    with m.If(offset.all()):
                        self._fsm.goto("FINISH")


def counts_to(m: Module, count: int, *, name: str) -> Value:
    """Counts the clocks on which the enclosing condition holds. High on every ``count``-th."""
    if count == 1:
        return Const(1)
    index = Signal(range(count), name=f"{name}_index")
    final = Signal(name=f"{name}_final")
    m.d.sync += [index.eq(Mux(final, 0, index + 1)), final.eq(index == count - 2)]
    return final
