"""A linear, output-stationary systolic array: it multiplies a matrix by a vector.

A *lane* is one multiply-accumulate unit. It owns a column of the weights and sums one neuron. A
processing element (PE) is a few lanes that share a weight RAM. Each input ``x`` enters with the
``address`` of its row of weights, and moves on by one PE a clock, so every wire is short:

    x, address,    +------------------+   +------------------+
    valid, flush ->| PE 0  weight RAM |-->| PE 1  weight RAM |
                   | lane 0    lane 1 |   | lane 2    lane 3 |
                   |  sum       sum   |   |  sum       sum   |
                   |   | flush   |    |   |   | flush   |    |
             sum <-| drain <-- drain  |<--| drain <-- drain  |
                   +------------------+   +------------------+

The inputs of one set of neurons make a *pass*. They may come in any order and with gaps, so an
input of 0 can be left out. A *flush* ends the pass: each lane moves its sum into its drain register
and starts again from 0. The drain registers are a shift register, which carries the sums out while
the next pass runs. A layer with more neurons than lanes takes several passes.

Example, for the four lanes above and x = (3, -1, 2):

    weights    lane 0  lane 1  lane 2  lane 3
    row 0           1       0       2      -1
    row 1           4       5      -2       0
    row 2           0       1       1       3

    clock        0   1   2   3   4   5   6   7   8   9  10  11  12  13
    x            3  -1   2   .   .   .   .   .   .   .   .   .   .   .
    address      0   1   2   .   .   .   .   .   .   .   .   .   .   .
    valid        1   1   1   .   .   .   .   .   .   .   .   .   .   .
    flush        .   .   .   1   .   .   .   .   .   .   .   .   .   .
    early_valid  .   .   .   .   .   .   .   1   1   .   1   1   .   .
    sum          .   .   .   .   .   .   .   .   .  -1  -3   .  10   3

A ``Chain`` holds the array's shape and the figures that follow from it. Here it has ``lanes`` = 4
and ``group`` = 2 lanes to a PE. Lane 0 sums 3·1 − 1·4 + 2·0 = −1, which leaves ``latency`` = 6
clocks after the flush. PE 1 runs a clock behind PE 0, hence the gap at clock 11: the lanes'
``skew`` is 0, 1, 3 and 4 clocks. The next pass may start at clock 4, and end with a flush from
clock 9 on, ``drain`` = 4 lanes + 2 PEs = 6 clocks after this one. ``term_clocks`` is the time from
an address to its product: 2 clocks to read the weights, and 1 more if the multiplier is pipelined.

Weights are ``Traced`` arrays. Each entry pairs a number (``value``) with its position among the
model's parameters (``place``), so that a host can later load another model's in their stead.
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Module, Mux, Shape, Signal

from ...reference.contract.parameters import Traced
from ...reference.timing.schedule import READ_CLOCKS, Chain
from ..component import Component, ports_in, ports_out
from .dual_multiplier import DualMultiplier
from .operations import Operation
from .primitives import delayed, lookup
from .ram import MemoryRegion, ParameterRam


class ProcessingElement(Component):
    """A few multiply-accumulate lanes with one RAM of weights, wired only to its two neighbours.

    Ports:
        address (in, log2 of the rows): a row of weights.
        x (in, ``operation.value``): the input for that row, two clocks after its address.
        valid (in, 1): add that input's term; ``chain.term_clocks`` + 1 clocks after its address.
        flush (in, 1): move the sums to the drain registers and clear them; as late as ``valid``.
        next_address (out, log2 of the rows): ``address``, a clock later.
        next_x (out, ``operation.value``): ``x``, a clock later.
        next_valid (out, 1): ``valid``, a clock later.
        next_flush (out, 1): ``flush``, a clock later.
        drain_in (in, ``sum_shape``): the sums of the elements further on.
        drain_out (out, ``sum_shape``): this element's sums, a lane a clock, and then ``drain_in``.

    Latency: the first sum leaves 2 clocks after ``flush``. Interval: 1 clock.
    """

    def __init__(self, operation: Operation, weights: Traced, sum_shape: Shape) -> None:
        self._operation, self._lanes = operation, weights.shape[1]
        parts = weights.reshape(len(weights), -1).T
        bits = operation.weight.width * self._lanes // len(parts)
        self.weights = ParameterRam(*((part, bits) for part in parts))
        address = self.weights.address.shape()
        super().__init__(
            ports_in(address=address, x=operation.value, valid=1, flush=1)
            | ports_out(next_address=address, next_x=operation.value, next_valid=1, next_flush=1)
            | ports_in(drain_in=sum_shape)
            | ports_out(drain_out=sum_shape)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.weights = self.weights
        operation, sum_shape = self._operation, self.drain_out.shape()
        # A reset flushes every element at once, so the sums need no reset of their own.
        flush = Signal(init=1, name="flushing")
        m.d.sync += flush.eq(self.flush)
        m.d.comb += [
            self.next_address.eq(delayed(m, self.address, 1, "address")),
            self.next_x.eq(delayed(m, self.x, 1, "x")),
            self.next_valid.eq(delayed(m, self.valid, 1, "valid", reset=True)),
            self.next_flush.eq(flush),
            self.weights.address.eq(self.next_address),
        ]
        drain_input = self.drain_in
        pairs = self._dual_multipliers(m) if operation.paired else []
        for lane in reversed(range(self._lanes)):
            weight = Signal(operation.weight, name=f"weight{lane}")
            term = Signal(operation.term, name=f"term{lane}", reset_less=True)
            accumulator = Signal(sum_shape, name=f"sum{lane}", reset_less=True)
            drain = Signal(sum_shape, name=f"drain{lane}", reset_less=True)
            m.d.comb += weight.eq(self.weights.data.word_select(lane, len(weight)))
            if pairs:
                m.d.comb += getattr(pairs[lane // 2], f"weight{lane % 2}").eq(weight)
                m.d.comb += term.eq(getattr(pairs[lane // 2], f"product{lane % 2}"))
            elif operation.shared_multiplier and lane == 0:
                m.d.comb += term.eq(operation.shared_multiplier.multiply(m, self.next_x, weight))
            else:
                m.d.sync += term.eq(operation.compute(m, self.next_x, weight, lane))
            with m.If(flush):
                m.d.sync += accumulator.eq(0)
            with m.Elif(self.next_valid):
                m.d.sync += accumulator.eq(accumulator + term)
            m.d.sync += drain.eq(Mux(flush, accumulator, drain_input))
            drain_input = drain
        m.d.comb += self.drain_out.eq(drain_input)
        return m

    def _dual_multipliers(self, m: Module) -> list[DualMultiplier]:
        is_signed = self._operation.value.signed
        pairs = [DualMultiplier(signed_value=is_signed) for _ in range(0, self._lanes, 2)]
        for number, pair in enumerate(pairs):
            m.submodules[f"pair{number}"] = pair
            m.d.comb += pair.x.eq(self.next_x)
        return pairs


class SystolicArray(Component):
    """A chain of processing elements. Each lane sums the terms of the inputs and its weights.

    ``weights`` has a row for each address and a column for each lane. With a third axis, a weight
    is made of that many equal parts, the first in the lowest bits. The lanes from ``deep_lanes``
    on, rounded up to a whole PE, hold only the first ``shallow_rows`` rows, in a smaller memory.
    ``pass_lanes`` lists the numbers of lanes that passes use; without it, each pass uses all.

    Ports:
        x (in, ``operation.value``): an input.
        address (in, log2 of the rows): its row of weights.
        valid (in, 1): add the terms of ``x`` to the sums.
        flush (in, 1): ends a pass, on a clock without ``valid``. Flushes are at least
            ``chain.drain`` clocks apart, or the ``drain`` of a chain as short as the pass's lanes.
        lanes_select (in, log2 of the length of ``pass_lanes``): the pass's entry there. It holds
            for ``chain.term_clocks`` clocks after the flush.
        sum (out, ``sum_shape``): the finished sums, lane 0 first.
        early_valid (out, 1): ``sum`` is valid two clocks from now, which is time to read its bias.

    Latency: lane n's sum leaves ``chain.latency + chain.skew(n)`` clocks after the flush.
    Interval: 1 clock.
    """

    def __init__(
        self,
        chain: Chain,
        operation: Operation,
        weights: Traced,
        sum_shape: Shape,
        *,
        name: str,
        pass_lanes: Sequence[int] = (),
        deep_lanes: int | None = None,
        shallow_rows: int = 0,
    ) -> None:
        self.chain, self._pass_lanes = chain, pass_lanes or [chain.lanes]
        deep = -(-(deep_lanes or chain.lanes) // chain.group)
        unshared = replace(operation, shared_multiplier=None)
        self._elements = []
        for number, lane in enumerate(range(0, chain.lanes, chain.group)):
            columns = weights[: None if number < deep else shallow_rows, lane : lane + chain.group]
            element = ProcessingElement(unshared if lane else operation, columns, sum_shape)
            self._elements.append(element)
        rams = [element.weights for element in self._elements]
        self.region = MemoryRegion(name, rams[:deep])
        self._region_at = {0: self.region}  # by the number of its first element
        if rams[deep:]:
            self._region_at[deep] = MemoryRegion(f"shallow_{name}", rams[deep:])
        self.regions = list(self._region_at.values())
        super().__init__(
            ports_in(address=self.region.port_row.shape(), x=operation.value, valid=1, flush=1)
            | ports_in(lanes_select=range(max(2, len(pass_lanes))))
            | ports_out(sum=sum_shape, early_valid=1)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clocks = self.chain.term_clocks
        early_flush = delayed(m, self.flush, clocks, "flush", reset=True)
        forwarded = {
            "address": self.address,
            "x": delayed(m, self.x, READ_CLOCKS, "x"),
            "valid": delayed(m, self.valid, clocks + 1, "valid", reset=True),
            "flush": delayed(m, early_flush, 1, "late_flush", reset=True),
        }
        drain_output = self.sum
        for number, element in enumerate(self._elements):
            m.submodules[f"pe{number}"] = element
            if number in self._region_at:
                forwarded["address"] = self._region_at[number].address_mux(forwarded["address"])
            m.d.comb += [getattr(element, name).eq(value) for name, value in forwarded.items()]
            m.d.comb += drain_output.eq(element.drain_out)
            forwarded = {name: getattr(element, f"next_{name}") for name in forwarded}
            drain_output = element.drain_in

        # A shift register with a 1 for each clock on which a sum will leave.
        masks = [sum(1 << self.chain.skew(n) for n in range(lanes)) for lanes in self._pass_lanes]
        pending = Signal(max(masks).bit_length())
        m.d.sync += pending.eq(Mux(early_flush, lookup(masks, self.lanes_select), pending >> 1))
        m.d.comb += self.early_valid.eq(pending[0])
        return m


Array, Element = SystolicArray, ProcessingElement
"""The names under which these were released."""
