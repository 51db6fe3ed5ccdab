"""A sequencer that feeds an array, and with an activator behind it, layers of neurons."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...reference import Format, Precision
from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.timing.schedule import READ_CLOCKS, Schedule
from ..component import Component, shape_of
from .activator import Activator
from .array import Array
from .operations import Loan, Operation, product
from .ram import Ram, Store, delayed
from .sequencer import Sequencer, lookup


class InputPort(wiring.Signature):  # type: ignore[misc]  # Amaranth ships no types
    """How an engine reads its sample: ``value`` follows ``address`` by two clocks.

    Where zeros are skipped, the others lie at addresses 0 to ``last``, each with its ``index``.
    """

    def __init__(self, features: int, value: Shape) -> None:
        place = range(max(2, features))
        super().__init__(
            {"address": Out(place), "value": In(value), "index": In(place), "last": In(place)}
        )


class Feeder(Component):
    """Runs a schedule on an array.

    ``weights`` has a row for each neuron of each step.

    Members:
        start, network, finished: as for :class:`Sequencer`.
        input: an :class:`InputPort`. It is in use while ``from_input`` is high.
        kept: the neuron at ``kept_address``, two clocks later.
        restart: a clock before the array's first ``coming`` of a sample.
    """

    def __init__(
        self,
        schedule: Schedule,
        operation: Operation,
        weights: Sequence[Sequence[Traced]],
        *,
        inputs: Shape,
        total: Shape,
        name: str,
    ) -> None:
        self.schedule, lanes = schedule, schedule.chain.lanes
        rows = [_by_pass(matrix, lanes) for network in weights for matrix in network]
        self.array = Array(schedule.chain, operation, np.concatenate(rows), total, name=name)
        self._sequencer = sequencer = Sequencer(schedule, networks=len(weights))
        self.gather = None
        if schedule.gathers:
            steps = schedule.steps * len(weights)
            sources = np.concatenate([np.tile(s.sources, schedule.passes(s)) for s in steps])
            places = np.array([schedule.address(source) for source in sources])
            from_input = constant(sources < schedule.features)
            self.gather = Store((constant(places), len(sequencer.source)), (from_input, 1))
        super().__init__(
            {
                "start": In(1),
                "network": In(sequencer.network.shape()),
                "finished": Out(1),
                "input": Out(InputPort(schedule.features, inputs)),
                "from_input": Out(1),
                "kept_address": Out(sequencer.source.shape()),
                "kept": In(operation.value),
                "restart": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        m.submodules.array = array = self.array
        place, clocks = Cat(sequencer.source, sequencer.from_input), self.schedule.fetch_clocks
        if self.gather is not None:
            m.submodules.gather = self.gather
            m.d.comb += self.gather.address.eq(sequencer.row)
            place = self.gather.data

        row = delayed(m, sequencer.row, clocks - 1, "row")
        if self.schedule.skips_zeros:
            row += Mux(delayed(m, sequencer.skipping, READ_CLOCKS, "skipping"), self.input.index, 0)
        x = Mux(delayed(m, place[-1], READ_CLOCKS, "from_input"), self.input.value, self.kept)
        if all(step.emitted for step in self.schedule.steps):
            x = self.input.value
        first = sequencer.flush & sequencer.first
        m.d.comb += [
            sequencer.start.eq(self.start),
            sequencer.network.eq(self.network),
            sequencer.last_input.eq(self.input.last),
            self.finished.eq(sequencer.finished),
            self.input.address.eq(place[:-1]),
            self.kept_address.eq(place[:-1]),
            self.from_input.eq(place[-1]),
            array.address.eq(delayed(m, row, 1, "address")),
            array.x.eq(delayed(m, x, 1, "x")),
            array.valid.eq(delayed(m, sequencer.valid, clocks, "valid", reset=True)),
            array.flush.eq(delayed(m, sequencer.flush, clocks, "flush", reset=True)),
            self.restart.eq(
                delayed(m, first, clocks + array.chain.term_clocks, "first", reset=True)
            ),
        ]
        return m


class Engine(Component):
    """Computes the layers of one of its networks, a step of the schedule for each.

    Members:
        start, network, finished, input, from_input: as for :class:`Feeder`.
        value, emit: each output of the emitted steps, in order.

    Latency: the last output comes ``schedule.tail`` clocks after ``finished``. The next sample may
    start in between.
    """

    def __init__(
        self,
        schedule: Schedule,
        networks: Sequence[Sequence[Neurons]],
        *,
        inputs: Format,
        precision: Precision,
        operation: Operation | None = None,
        loan: Loan | None = None,
        name: str,
    ) -> None:
        self.schedule, self.networks = schedule, len(networks)
        steps = [
            list(zip(layers, (s.emitted for s in schedule.steps), strict=True))
            for layers in networks
        ]
        kept = [layer for layer, emitted in steps[0] if not emitted]
        outputs = [
            Format(precision.bits, _is_signed(layer))
            for own in steps
            for layer, out in own
            if not out
        ]
        value = Format.holding(
            min(f.low for f in [inputs, *outputs]), max(f.high for f in [inputs, *outputs])
        )
        total = signed(max(precision.bias(inputs, layer.fan_in).bits for layer in networks[0]))
        self._feeder = feeder = Feeder(
            schedule,
            operation or replace(product(shape_of(value), precision.weight_bits), loan=loan),
            [[layer.weights for layer in layers] for layers in networks],
            inputs=shape_of(inputs),
            total=total,
            name=f"{name}weights",
        )
        self._activator = activator = Activator(
            [(*step, schedule.chain.lanes) for own in steps for step in own],
            total=total,
            precision=precision,
            name=f"{name}neurons",
        )
        self._kept = Ram(value.bits, sum(map(len, kept))) if kept else None
        self.regions = [feeder.array.region, *activator.regions]
        shared = ("start", "network", "finished", "input", "from_input")
        super().__init__(
            {port: feeder.signature.members[port] for port in shared}
            | {"value": Out(activator.value.shape()), "emit": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.feeder = feeder = self._feeder
        m.submodules.activator = activator = self._activator
        wiring.connect(m, wiring.flipped(self.input), feeder.input)
        lag = self.schedule.fetch_clocks + self.schedule.chain.term_clocks
        network = delayed(m, self.network, lag, "network")
        first_slots = range(0, activator.slots, activator.slots // self.networks)
        m.d.comb += [
            feeder.start.eq(self.start),
            feeder.network.eq(self.network),
            self.finished.eq(feeder.finished),
            self.from_input.eq(feeder.from_input),
            activator.coming.eq(feeder.array.coming),
            activator.sum.eq(feeder.array.sum),
            activator.restart.eq(feeder.restart),
            activator.first_slot.eq(lookup(first_slots, network)),
            self.value.eq(activator.value),
            self.emit.eq(activator.emit),
        ]
        if self._kept is not None:
            m.submodules.kept = kept = self._kept
            filled = Signal.like(kept.address, name="filled", reset_less=True)
            with m.If(feeder.restart):
                m.d.sync += filled.eq(0)
            with m.Elif(activator.keep):
                m.d.sync += filled.eq(filled + 1)
            m.d.comb += [
                kept.write.eq(activator.keep),
                kept.write_address.eq(filled),
                kept.write_data.eq(activator.value),
                kept.address.eq(feeder.kept_address),
                feeder.kept.eq(kept.data),
            ]
        return m


def _by_pass(weights: Traced, lanes: int) -> Traced:
    """A row for each value that each pass reads, and a column for each lane."""
    parts = np.atleast_3d(weights)
    passes = np.pad(parts, ((0, -len(parts) % lanes), (0, 0), (0, 0)))
    return (
        passes.reshape(-1, lanes, *parts.shape[1:])
        .swapaxes(1, 2)
        .reshape(-1, lanes, parts.shape[2])
    )


def _is_signed(layer: Neurons) -> bool:
    return layer.activation in ("linear", "bipolar")
