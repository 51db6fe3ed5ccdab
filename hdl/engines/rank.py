"""The rank filters of one MRL layer, a node at a time."""

from amaranth import Cat, Module, Mux, Signal, Value

from ...reference import Amaxnet, MrlLayer
from ...reference.contract.parameters import Parameters
from ...reference.models.mrl import OFFSET, RANKED
from ...reference.timing.durations import ROUND_GAP, rank_clocks
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, ports_in, ports_out, shape_of
from ..pipelines import AmaxnetCore
from ..systolic.primitives import counter, delayed
from ..systolic.ram import MemoryRegion, ParameterRam

MOST_AMAXNET_INPUTS = 10
"""AMAXNET grows with the square of its inputs: this many take a quarter of an iCE40UP5K."""


class RankFilter(Component):
    """A rank-order filter for each node: it adds the node's offsets to the inputs, and selects one.

    A small fan-in goes through an AMAXNET. A large one takes a binary search, which reads it once
    for each bit of the answer, from the top: a bit stays set if at least ``rank`` values are as
    large as the answer so far.

    Ports:
        start (in, 1): begins the layer.
        running (out, 1): ``address`` is in use.
        address (out, log2 of the inputs and the gap between rounds): the input to read.
        y (in, ``RANKED``): that input, two clocks later.
        value (out, ``RANKED``): each node's selection in turn.
        valid (out, 1): ``value`` is valid.

    Latency: the last selection comes ``clocks`` clocks after ``start``.
    """

    def __init__(self, layer: MrlLayer, parameters: Parameters, name: str) -> None:
        self._nodes, self._inputs = layer.offsets.shape
        self._amaxnet = None
        if self._inputs <= MOST_AMAXNET_INPUTS:
            self._amaxnet = AmaxnetCore(Amaxnet(inputs=self._inputs, format=RANKED))
        self._rounds = 1 if self._amaxnet else RANKED.bits
        ranks = parameters.take("", "rising_ranks") if self._amaxnet else parameters.take("ranks")
        self._offsets = ParameterRam((parameters.take("offsets").ravel(), OFFSET.bits))
        self._ranks = ParameterRam((ranks, self._inputs.bit_length()))
        self.regions = [
            MemoryRegion(f"{name}offsets", [self._offsets]),
            MemoryRegion(f"{name}ranks", [self._ranks]),
        ]
        selection = self._amaxnet.timing.latency if self._amaxnet else 1
        self.clocks = rank_clocks(layer, self._rounds, selection)
        super().__init__(
            ports_in(start=1)
            | ports_out(running=1, address=range(self._inputs + ROUND_GAP))
            | ports_in(y=shape_of(RANKED))
            | ports_out(value=shape_of(RANKED), valid=1)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.offsets, m.submodules.ranks = self._offsets, self._ranks
        tick, round_ends = counter(m, self.running, self._inputs + ROUND_GAP, "tick")
        _, last_round = counter(m, round_ends, self._rounds, "round")
        node_ends = round_ends & last_round
        node, last_node = counter(m, node_ends, self._nodes, "node")
        m.d.sync += self.running.eq(self.start | self.running & ~(node_ends & last_node))
        row = Signal.like(self._offsets.address, name="row", reset_less=True)
        node_row = Signal.like(row, name="node_row")
        m.d.sync += row.eq(row + 1)
        with m.If(~self.running):
            m.d.sync += [row.eq(0), node_row.eq(0)]
        with m.Elif(round_ends):
            following = node_row + Mux(last_round, self._inputs, 0)
            m.d.sync += [row.eq(following), node_row.eq(following)]
        m.d.comb += [
            self.address.eq(tick),
            self._offsets.address.eq(self.regions[0].address_mux(row)),
            self._ranks.address.eq(self.regions[1].address_mux(node)),
        ]
        value = Signal(shape_of(RANKED), name="offset_input", reset_less=True)
        m.d.sync += value.eq(self.y + self._offsets.data.as_signed())
        reading = self.running & (tick < self._inputs)
        valid = delayed(m, reading, READ_CLOCKS + 1, "valid", reset=True)
        if self._amaxnet:
            self._select_at_once(m, self._amaxnet, value, valid, node_ends)
        else:
            self._select_bit_serially(m, value, valid, round_ends, node_ends)
        return m

    def _select_at_once(
        self, m: Module, amaxnet: AmaxnetCore, value: Value, valid: Value, node_ends: Value
    ) -> None:
        m.submodules.amaxnet = amaxnet
        values = Signal(self._inputs * RANKED.bits, reset_less=True)
        with m.If(valid):
            m.d.sync += values.eq(Cat(values[RANKED.bits :], value))
        m.d.comb += [
            amaxnet.i.payload.eq(Cat(values, self._ranks.data)),
            amaxnet.i.valid.eq(node_ends),
            amaxnet.o.ready.eq(1),
            self.value.eq(amaxnet.o.payload.value),
            self.valid.eq(amaxnet.o.valid),
        ]

    def _select_bit_serially(
        self, m: Module, value: Value, valid: Value, round_ends: Value, node_ends: Value
    ) -> None:
        # With the sign bit flipped, signed numbers order like unsigned ones.
        top = 1 << RANKED.bits - 1
        trial = Signal(RANKED.bits, init=top)
        bit = Signal(RANKED.bits, init=top, name="trial_bit")
        as_large = (value.as_unsigned() ^ top) >= trial
        reaches = delayed(m, valid & as_large, 1, "reaches", reset=True)
        count = Signal(range(self._inputs + 1))
        m.d.sync += [count.eq(Mux(round_ends, 0, count + reaches)), self.valid.eq(node_ends)]
        settled = Mux(count >= self._ranks.data, trial, trial & ~bit)
        with m.If(node_ends):
            m.d.sync += [self.value.eq(settled ^ top), trial.eq(top), bit.eq(top)]
        with m.Elif(round_ends):
            m.d.sync += [trial.eq(settled | bit >> 1), bit.eq(bit >> 1)]
