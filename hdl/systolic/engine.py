"""Dense layers on the array, a value a clock.

    Sequencer -- address --> input buffer or -- x --> SystolicArray --> ActivationUnit --> emit
        |                    hidden outputs                 ^                 |
        |                          ^------------------------|-- hidden_valid -+
        +------------- row of weights, flush ---------------+

The sequencer and the array make a :class:`MatrixVectorUnit`. An :class:`Engine` adds the activation
unit and the RAM of hidden outputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib import data, wiring

from ...reference import Format, Precision
from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.timing.schedule import READ_CLOCKS, Schedule
from ..component import Component, ports_in, ports_out, shape_of
from .activation import ActivationUnit
from .array import SystolicArray
from .operations import Operation, SharedMultiplier, product
from .primitives import delayed, lookup, wire
from .ram import ParameterRam, Ram
from .sequencer import Sequencer

_SHARED_PORTS = "start", "network", "finished", "input", "from_input"
"""The ports that an engine passes on to its matrix-vector unit."""


class InputPort(wiring.Signature):  # type: ignore[misc]  # Amaranth ships no types
    """How an engine reads its sample.

    Ports, from the reader's side:
        address (out, log2 of the features): the entry to read.
        value (in, ``value``): that entry, two clocks later.
        index (in, log2 of the features): where zeros are skipped, the feature that ``value`` is.
        last (in, log2 of the features): the address of the sample's last entry.
    """

    def __init__(self, features: int, value: Shape) -> None:
        address = range(max(2, features))
        super().__init__(
            ports_out(address=address) | ports_in(value=value, index=address, last=address)
        )


class MatrixVectorUnit(Component):
    """A sequencer and a systolic array: it fetches each value of a pass, and gives it to the array.

    ``weights`` has a matrix for each step of each network, with a row for each neuron. The sums
    are on the ports of ``array``. Where a step's values are scattered, a gather table holds their
    addresses.

    Ports:
        start (in, 1): begins a sample.
        network (in, log2 of the networks): whose weights to use; read a clock after ``start``.
        finished (out, 1): the sample's last pass ends.
        input (out, :class:`InputPort`): reads the sample.
        from_input (out, 1): ``input`` is in use.
        hidden_address (out, log2 of the values): the hidden neuron to read.
        hidden (in, ``operation.value``): its output, two clocks later.
        restart (out, 1): a clock before the array's first ``early_valid`` of a sample.

    Latency: ``finished`` is high ``schedule.busy()`` clocks after ``start``.
    """

    title = "Matrix-vector unit"

    def __init__(
        self,
        schedule: Schedule,
        operation: Operation,
        weights: Sequence[Sequence[Traced]],
        *,
        inputs: Shape,
        sum_shape: Shape,
        name: str,
    ) -> None:
        self.schedule, chain = schedule, schedule.chain
        rows = [_by_pass(matrix, chain.lanes) for network in weights for matrix in network]
        self.array = SystolicArray(chain, operation, np.concatenate(rows), sum_shape, name=name)
        self._sequencer = sequencer = Sequencer(schedule, networks=len(weights))
        self.gather = None
        if schedule.gathers:
            steps = schedule.steps * len(weights)
            sources = np.concatenate([np.tile(s.sources, schedule.passes(s)) for s in steps])
            addresses = constant([schedule.address(source) for source in sources])
            from_input = constant(sources < schedule.features)
            self.gather = ParameterRam((addresses, len(sequencer.source)), (from_input, 1))
        super().__init__(
            ports_in(start=1, network=sequencer.network.shape())
            | ports_out(finished=1, input=InputPort(schedule.features, inputs), from_input=1)
            | ports_out(hidden_address=sequencer.source.shape())
            | ports_in(hidden=operation.value)
            | ports_out(restart=1)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        m.submodules.array = array = self.array
        clocks, fetch = self.schedule.fetch_clocks, sequencer
        if self.gather is not None:
            m.submodules.gather = self.gather
            m.d.comb += self.gather.address.eq(sequencer.row)
            entry = data.StructLayout({"source": len(sequencer.source), "from_input": 1})
            fetch = wire(m, self.gather.data, "gathered", entry)

        row = delayed(m, sequencer.row, clocks - 1, "row")
        if self.schedule.skips_zeros:
            row += Mux(delayed(m, sequencer.skipping, READ_CLOCKS, "skipping"), self.input.index, 0)
        x = self.input.value
        if not all(step.emitted for step in self.schedule.steps):
            x = Mux(delayed(m, fetch.from_input, READ_CLOCKS, "from_input"), x, self.hidden)
        first, lag = sequencer.flush & sequencer.first, clocks + array.chain.term_clocks
        m.d.comb += [
            sequencer.start.eq(self.start),
            sequencer.network.eq(self.network),
            sequencer.last_input.eq(self.input.last),
            self.finished.eq(sequencer.finished),
            self.input.address.eq(fetch.source),
            self.hidden_address.eq(fetch.source),
            self.from_input.eq(fetch.from_input),
            array.address.eq(delayed(m, row, 1, "address")),
            array.x.eq(delayed(m, x, 1, "x")),
            array.valid.eq(delayed(m, sequencer.valid, clocks, "valid", reset=True)),
            array.flush.eq(delayed(m, sequencer.flush, clocks, "flush", reset=True)),
            self.restart.eq(delayed(m, first, lag, "first", reset=True)),
        ]
        return m


class Engine(Component):
    """Computes the dense layers of one of its networks, a step of the schedule for each.

    Ports:
        start (in, 1): begins a sample.
        network (in, log2 of the networks): which to compute. It holds from a clock after
            ``start`` until the first pass ends.
        finished (out, 1): the last pass ends, and the next sample may start.
        input (out, :class:`InputPort`): reads the sample.
        from_input (out, 1): ``input`` is in use.
        value (out, the activation unit's ``shape``): each output of the emitted steps, in order.
        emit (out, 1): ``value`` is valid.

    Latency: ``finished`` is high ``schedule.busy()`` clocks after ``start``, and the last output
    comes ``schedule.tail`` clocks after that.
    """

    def __init__(
        self,
        schedule: Schedule,
        networks: Sequence[Sequence[Neurons]],
        *,
        inputs: Format,
        precision: Precision,
        operation: Operation | None = None,
        shared_multiplier: SharedMultiplier | None = None,
        name: str,
    ) -> None:
        self.schedule, self.networks = schedule, len(networks)
        layers = [
            (layer, step.emitted, schedule.chain.lanes)
            for network in networks
            for layer, step in zip(network, schedule.steps, strict=True)
        ]
        hidden = [layer for layer, emitted, _ in layers if not emitted]
        formats = [inputs, *(Format(precision.bits, _is_signed(layer)) for layer in hidden)]
        value = Format.holding(min(f.low for f in formats), max(f.high for f in formats))
        sum_shape = signed(max(precision.bias(inputs, layer.fan_in).bits for layer in networks[0]))
        multiply = product(shape_of(value), precision.weight_bits)
        self._matvec = matvec = MatrixVectorUnit(
            schedule,
            operation or replace(multiply, shared_multiplier=shared_multiplier),
            [[layer.weights for layer in network] for network in networks],
            inputs=shape_of(inputs),
            sum_shape=sum_shape,
            name=f"{name}weights",
        )
        self._activation = activation = ActivationUnit(
            layers, sum_shape=sum_shape, precision=precision, name=f"{name}neurons"
        )
        self._hidden = Ram(value.bits, sum(map(len, hidden)) // len(networks)) if hidden else None
        self.regions = [matvec.array.region, *activation.regions]
        shared = {port: matvec.signature.members[port] for port in _SHARED_PORTS}
        super().__init__(shared | ports_out(value=activation.value.shape(), emit=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.datapath = matvec = self._matvec
        m.submodules.activation = activation = self._activation
        wiring.connect(m, wiring.flipped(self.input), matvec.input)
        lag = self.schedule.fetch_clocks + self.schedule.chain.term_clocks
        network = delayed(m, self.network, lag, "network")
        first_addresses = range(0, activation.depth, activation.depth // self.networks)
        m.d.comb += [
            matvec.start.eq(self.start),
            matvec.network.eq(self.network),
            self.finished.eq(matvec.finished),
            self.from_input.eq(matvec.from_input),
            activation.early_valid.eq(matvec.array.early_valid),
            activation.sum.eq(matvec.array.sum),
            activation.restart.eq(matvec.restart),
            activation.first_address.eq(lookup(first_addresses, network)),
            self.value.eq(activation.value),
            self.emit.eq(activation.output_valid),
        ]
        if self._hidden is not None:
            m.submodules.hidden = hidden = self._hidden
            write_address = Signal.like(hidden.address, name="write_address", reset_less=True)
            with m.If(matvec.restart):
                m.d.sync += write_address.eq(0)
            with m.Elif(activation.hidden_valid):
                m.d.sync += write_address.eq(write_address + 1)
            m.d.comb += [
                hidden.writes(activation.hidden_valid, write_address, activation.value),
                hidden.address.eq(matvec.hidden_address),
                matvec.hidden.eq(hidden.data),
            ]
        return m


def _by_pass(weights: Traced, lanes: int) -> Traced:
    """A row for each value that each pass reads, and a column for each lane."""
    parts = np.atleast_3d(weights)
    passes = np.pad(parts, ((0, -len(parts) % lanes), (0, 0), (0, 0)))
    by_pass = passes.reshape(-1, lanes, *parts.shape[1:]).swapaxes(1, 2)
    return by_pass.reshape(-1, lanes, parts.shape[2])


def _is_signed(layer: Neurons) -> bool:
    return layer.activation in ("linear", "bipolar")
