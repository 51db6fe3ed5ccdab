"""The two ways to find each Hopfield neuron's local field: factored, and from dense weights."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, signed

from ...reference import Hopfield, Precision
from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.fixed import BIT
from ...reference.models.hopfield import COEFFICIENT, PROJECTION
from ...reference.timing.durations import WORD_BITS, field_clocks, words_of
from ...reference.timing.schedule import READ_CLOCKS, Schedule
from ..component import Component, ports_in, ports_out, shape_of
from ..systolic.engine import Engine
from ..systolic.operations import signed_weight
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import counter, delayed
from ..systolic.ram import MemoryRegion, ParameterRam, Ram
from .base import check_size


def pattern_words(patterns: Traced, bits: int) -> Traced:
    """Indexed by pattern, word, and each of the word's ``bits`` pixels."""
    whole = np.pad(patterns, ((0, 0), (0, -patterns.shape[1] % WORD_BITS)))
    return whole.reshape(len(patterns), -1, bits)


class HopfieldUpdate(Component):
    """One synchronous update: the sign of every neuron's local field, eight neurons to a word.

    Ports:
        state (in, 8): each word of the present state, before ``start``.
        state_valid (in, 1): ``state`` is valid.
        distance (in, the distance format): its distance from each pattern, before ``start``.
        distance_valid (in, 1): ``distance`` is valid.
        start (in, 1): begins the update.
        up (out, 8): the neurons whose field is positive.
        down (out, 8): those whose field is negative.
        valid (out, 1): ``up`` and ``down`` are the next word's.

    Latency: the last word comes ``clocks`` clocks after ``start``.
    """

    clocks: int
    regions: list[MemoryRegion]

    def __init__(self, network: Hopfield) -> None:
        self._network = network
        super().__init__(
            ports_in(start=1, state=WORD_BITS, state_valid=1, distance_valid=1)
            | ports_in(distance=network.distance_format.bits)
            | ports_out(up=WORD_BITS, down=WORD_BITS, valid=1)
        )


class FactoredUpdate(HopfieldUpdate):
    """The local fields as a weighted sum of the stored patterns, without a weight matrix.

    An engine turns the distances into a coefficient for each pattern. Then partial sums run down a
    systolic chain with an element for each pattern, which adds its coefficient wherever its
    pattern's bit is set. Half the sum of all coefficients is taken off first.

    Ports and latency: as for :class:`HopfieldUpdate`.
    """

    def __init__(
        self, network: Hopfield, patterns: Traced, projection: Neurons, plan: Plan
    ) -> None:
        super().__init__(network)
        count, self._lanes = len(network.patterns), plan.field_lanes
        chain = chain_for(min(count, plan.projection_lanes), PROJECTION.weight_bits)
        schedule = Schedule.dense(chain, count, count, ["linear"])
        self._engine = Engine(
            schedule,
            [[projection]],
            inputs=network.distance_format,
            precision=PROJECTION,
            name="projection_",
        )
        self._distances = Ram(network.distance_format.bits, count)
        self._group = max(1, WORD_BITS // self._lanes)
        # An element runs a clock after the one before, and a memory a clock after the memory
        # before. Storing each pattern a little later makes up the difference.
        words = pattern_words(patterns, self._lanes)
        lags = [i - i // self._group for i in range(count)]
        rows = [
            np.pad(row, ((lag, count - lag), (0, 0))) for row, lag in zip(words, lags, strict=True)
        ]
        groups = [rows[i : i + self._group] for i in range(0, count, self._group)]
        rams = [ParameterRam(*((pixel, 1) for pixel in np.hstack(group).T)) for group in groups]
        self._patterns = MemoryRegion("field", rams)
        self._steps = words.shape[1]
        self.regions = [*self._engine.regions, self._patterns]
        self.clocks = schedule.duration + field_clocks(network, self._lanes)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = len(self._network.patterns)
        coefficients, total, loaded = self._project(m)

        reading = Signal()
        address = Signal.like(self._patterns.port_row, name="address", reset_less=True)
        _, final = counter(m, reading, self._steps, "step")
        m.d.sync += [
            reading.eq(loaded | reading & ~final),
            address.eq(Mux(loaded, 0, address + 1)),
        ]

        forwarded, pixels = self._patterns.address_mux(address), []
        for number, ram in enumerate(self._patterns.rams):
            m.submodules[f"patterns{number}"] = ram
            forwarded = delayed(m, forwarded, 1, f"address{number}")
            m.d.comb += ram.address.eq(forwarded)
            pixels += [ram.data[i : i + self._lanes] for i in range(0, ram.width, self._lanes)]

        # With C the sum of all coefficients, the field is 2·half − C % 2.
        shape = signed((count * -COEFFICIENT.low // 2 + 1).bit_length() + 1)
        initial_sum = delayed(m, -(total >> 1), 1, "initial_sum")
        elements = list(zip(coefficients, pixels, strict=True))
        ups, downs = [], []
        for lane in range(self._lanes):
            half = initial_sum
            for number, (coefficient, pattern_bits) in enumerate(elements):
                before, half = half, Signal(shape, name=f"pe{number}_sum{lane}", reset_less=True)
                m.d.sync += half.eq(Mux(pattern_bits[lane], before + coefficient, before))
            ups.append(~half[-1] & half.any())
            downs.append(half[-1] | total[0] & ~half.any())

        arriving = delayed(m, reading, READ_CLOCKS + 1 + count, "reading", reset=True)
        _, word_ends = counter(m, arriving, WORD_BITS // self._lanes, "part")
        m.d.sync += [
            self.up.eq(Cat(self.up[self._lanes :], *ups)),
            self.down.eq(Cat(self.down[self._lanes :], *downs)),
            self.valid.eq(arriving & word_ends),
        ]
        return m

    def _project(self, m: Module) -> tuple[list[Signal], Signal, Signal]:
        """The coefficients, their sum, and a flag for the clock on which both are complete."""
        m.submodules.engine = engine = self._engine
        m.submodules.distances = distances = self._distances
        count = len(self._network.patterns)
        stored, _ = counter(m, self.distance_valid, count, "stored")
        m.d.comb += [
            distances.writes(self.distance_valid, stored, self.distance),
            distances.address.eq(engine.input.address),
            engine.input.value.eq(distances.data),
            engine.start.eq(self.start),
        ]
        coefficients = [
            Signal(shape_of(COEFFICIENT), name=f"pe{i}_coefficient", reset_less=True)
            for i in range(count)
        ]
        total = Signal(signed(COEFFICIENT.bits + count.bit_length()), reset_less=True)
        with m.If(self.start):
            m.d.sync += total.eq(0)
        with m.Elif(engine.emit):
            m.d.sync += total.eq(total + engine.value)
        with m.If(engine.emit):
            m.d.sync += Cat(coefficients).eq(Cat(*coefficients[1:], engine.value))
        _, final = counter(m, engine.emit, count, "coefficient")
        return coefficients, total, delayed(m, engine.emit & final, 1, "loaded", reset=True)


class DenseUpdate(HopfieldUpdate):
    """The local fields as one dense layer on the array. Two bits of output hold a sign or 0.

    Ports and latency: as for :class:`HopfieldUpdate`.
    """

    def __init__(self, network: Hopfield, weights: Traced, plan: Plan) -> None:
        super().__init__(network)
        check_size(weights.size * network.weight_bits)
        count, zeros = network.neurons, constant([0] * network.neurons)
        chain = chain_for(plan.lanes, network.weight_bits, pipelined=False)
        schedule = Schedule.dense(chain, count, count, ["linear"])
        self._engine = Engine(
            schedule,
            [[Neurons(weights=weights, biases=zeros, shifts=zeros, activation="linear")]],
            inputs=BIT,
            precision=Precision(network.weight_bits, 2),
            operation=signed_weight(network.weight_bits),
            name="",
        )
        self._states = Ram(WORD_BITS, 2 * words_of(network))
        self.regions = self._engine.regions
        self.clocks = schedule.duration + 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.engine = engine = self._engine
        m.submodules.states = states = self._states
        # The next state is written beside the one that is being read.
        write_slot = Signal()
        with m.If(self.start):
            m.d.sync += write_slot.eq(~write_slot)
        word, _ = counter(m, self.state_valid, words_of(self._network), "word")
        bit = delayed(m, engine.input.address[:3], READ_CLOCKS, "bit")
        m.d.comb += [
            states.writes(self.state_valid, Cat(write_slot, word), self.state),
            states.address.eq(Cat(~write_slot, engine.input.address[3:])),
            engine.input.value.eq(states.data.bit_select(bit, 1)),
            engine.start.eq(self.start),
        ]
        neuron, final = counter(m, engine.emit, self._network.neurons, "neuron")
        with m.If(engine.emit):
            m.d.sync += self.up.bit_select(neuron[:3], 1).eq(engine.value > 0)
            m.d.sync += self.down.bit_select(neuron[:3], 1).eq(engine.value < 0)
        m.d.sync += self.valid.eq(engine.emit & (final | (neuron[:3] == WORD_BITS - 1)))
        return m
