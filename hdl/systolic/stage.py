"""One systolic array that computes some layers of a CNN, one layer after another.

A layer is a series of *passes*. In a pass the array reads one window of the input feature map, and
each lane sums one output channel. Values are stored in *channel blocks*, up to eight channels of a
pixel, each with a *bitmask* of those that are not 0. Only these are read::

    _select_values    window addresses ─► bitmask lookup ─► zero skipper
                                                                 │ a value's address, its weight row
    _feed_array       input map, or intermediate maps ─► systolic array
                                                                 │ at each flush, a sum a lane
    _activate         bias, rounding, activation function ◄──────┘
    _pool             max or mean over successive passes
    _await_layer_end  waits for a layer's last value, which ends the layer

A layer's values go to the intermediate maps, or out of the stage if it is the last.
Nothing after the zero skipper stalls, so each flag is simply delayed until its data catches up.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from amaranth import Module, Mux, Signal, Value, signed

from ...reference.contract.parameters import Neurons
from ...reference.timing.schedule import READ_CLOCKS
from ...reference.timing.tiling import FETCH_CLOCKS, StageSchedule
from ..component import Component, ports_in, ports_out, shape_of
from .activation import ActivationUnit
from .array import SystolicArray
from .feature_maps import FeatureMapMemory, InputMapBuffer
from .operations import product
from .pooler import Pooler
from .primitives import counter, delayed, lookup
from .weight_layout import stage_weights, tiled_neurons
from .window_addresses import LoopNest, WindowAddressGenerator
from .zero_skipper import BitmaskLookup, ZeroSkipper


class Stage(Component):
    """Computes some layers in turn on one array, and keeps the feature maps between them.

    The ``schedule`` names the layers, which lead from feature map ``first`` to map ``last``. It has
    the address of each map (``layouts``), and for each layer its passes and the lanes that they use
    (``tilings``), and the array's lanes and latencies (``chain``). ``neurons`` has each layer's
    weights and biases. The lanes from ``deep_lanes`` on hold weights only for the layers that use
    them. With ``paired``, two lanes share a DSP block.

    A sample is written to ``input_buffer``, an :class:`InputMapBuffer`. The parent drives its
    stream, and releases each slot.

    Ports:
        start (in, 1): begins on the oldest sample in the input buffer.
        emit (out, 1): ``value`` is valid.
        value (out, the activation's width): the last map, by row, column and channel.
        finished (out, 1): high with the last value. The sample is then no longer needed.

    Latency: depends on where the maps hold zeros; ``schedule.workload()`` gives it exactly.
    """

    def __init__(
        self,
        schedule: StageSchedule,
        neurons: Sequence[Neurons],
        *,
        deep_lanes: int | None,
        paired: bool,
        name: str,
    ) -> None:
        self._schedule, tilings, precision = schedule, schedule.tilings, schedule.network.precision
        first, last = schedule.first, schedule.last
        input_shape = shape_of(schedule.format_of([first]))
        self.input_buffer = InputMapBuffer(schedule.layouts[first], input_shape)
        self._intermediate = None
        if between := range(first + 1, last):
            layouts = [schedule.layouts[number] for number in between]
            self._intermediate = FeatureMapMemory(layouts, shape_of(schedule.format_of(between)))

        weights, self._first_rows, shallow_rows = stage_weights(tilings, neurons, deep_lanes)
        operand = shape_of(schedule.format_of(range(first, last)))
        widest_fan_in = max(layer.fan_in for layer in neurons)
        accumulator = signed(precision.bias(schedule.network.format, widest_fan_in).bits)
        self._array = SystolicArray(
            schedule.chain,
            product(operand, precision.weight_bits, paired=paired),
            weights,
            accumulator,
            name=f"{name}weights",
            pass_lanes=[tiling.lanes for tiling in tilings],
            deep_lanes=deep_lanes,
            shallow_rows=shallow_rows,
        )
        # Every layer is marked as hidden (False), so ``hidden_valid`` flags every output.
        self._activation = ActivationUnit(
            [
                (tiled_neurons(tiling, layer), False, tiling.lanes)
                for tiling, layer in zip(tilings, neurons, strict=True)
            ],
            sum_shape=accumulator,
            precision=precision,
            name=f"{name}neurons",
        )
        self.regions = self._array.regions + self._activation.regions
        lanes = schedule.chain.lanes
        self.multipliers = (-(-lanes // 2) if paired else lanes) + self._activation.multipliers
        outputs = ports_out(emit=1, value=self._activation.shape, finished=1)
        super().__init__(ports_in(start=1) | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.input_buffer = self.input_buffer
        # A layer starts only when the one before has written all of its output.
        layer_start, layer_done = Signal(name="layer_start"), Signal(name="layer_done")
        layer, is_last = counter(m, layer_done, len(self._schedule.layers), "layer")
        next_layer = delayed(m, layer_done & ~is_last, 1, "next_layer", reset=True)

        skipper = self._select_values(m, layer, layer_start)
        flush, ends = self._feed_array(m, layer, skipper)
        valid, value = self._activate(m, layer, layer_start, flush, ends)
        m.d.sync += layer_done.eq(self._await_layer_end(m, layer, flush & ends.layer))

        m.d.comb += [
            layer_start.eq(self.start | next_layer),
            self.emit.eq(valid & is_last),
            self.value.eq(value),
            self.finished.eq(layer_done & is_last),
            self.input_buffer.start.eq(self.start),
        ]
        if (memory := self._intermediate) is not None:
            m.submodules.intermediate = memory
            m.d.comb += [memory.write_start.eq(layer_start), memory.write_map.eq(layer)]
            m.d.comb += [memory.write.eq(valid & ~is_last), memory.write_data.eq(value)]
        return m

    def _select_values(self, m: Module, layer: Signal, layer_start: Signal) -> ZeroSkipper:
        """Slides the window over the layer's input, and addresses each value that is not 0."""
        schedule = self._schedule
        memories = [self.input_buffer.memory, *filter(None, [self._intermediate])]
        # The intermediate maps lie above the input map: an address's top bit selects the memory.
        upper_half = 1 << max(len(memory.block_address) for memory in memories)
        bases = {number: upper_half + layout.base for number, layout in schedule.layouts.items()}
        bases[schedule.first] = 0
        nests = [
            LoopNest.of(tiling, [bases[number] for number in tiling.geometry.maps], first_row)
            for tiling, first_row in zip(schedule.tilings, self._first_rows, strict=True)
        ]
        m.submodules.window = window = WindowAddressGenerator(
            nests, blocks=len(memories) * upper_half, weight_row=self._array.address.shape()
        )
        request = window.request.shape()
        m.submodules.lookup = bitmasks = BitmaskLookup(request, [ram.bitmask for ram in memories])
        m.submodules.skipper = skipper = ZeroSkipper(
            request, len(bitmasks.bitmask), [tiling.min_pass_clocks for tiling in schedule.tilings]
        )
        m.d.comb += [
            window.start.eq(layer_start),
            window.layer.eq(layer),
            bitmasks.request.eq(window.request),
            bitmasks.in_bounds.eq(window.in_bounds),
            skipper.layer.eq(layer),
            skipper.block.eq(bitmasks.block),
            skipper.bitmask.eq(bitmasks.bitmask),
        ]
        # While the skipper works through a block, everything before it stalls.
        m.d.comb += [part.advance.eq(skipper.advance) for part in (window, bitmasks, *memories)]
        for memory in memories:
            m.d.comb += [
                memory.bitmask_address.eq(window.request.address),
                memory.block_address.eq(skipper.block_address),
                memory.channel.eq(skipper.channel),
            ]
        return skipper

    def _feed_array(self, m: Module, layer: Signal, skipper: ZeroSkipper) -> tuple[Value, Any]:
        """Gives the array each value that was read, with its weight row.

        Returns the flush as it enters the array, and flags that say what ends with that pass: a
        pooling window (``pool``), all passes of a ``tile`` of output positions, or the ``layer``.
        """
        m.submodules.array = array = self._array
        x = self.input_buffer.memory.value
        if self._intermediate is not None:
            is_intermediate = delayed(m, skipper.block_address[-1], READ_CLOCKS, "is_intermediate")
            x = Mux(is_intermediate, self._intermediate.value, x)
        # The memory's read, and the register after the multiplexer. FETCH_CLOCKS also counts the
        # skipper's output register.
        clocks = FETCH_CLOCKS - 1
        flush = delayed(m, skipper.flush, clocks, "flush", reset=True)
        m.d.comb += [
            array.x.eq(delayed(m, x, 1, "x")),
            array.address.eq(delayed(m, skipper.weight_row, clocks, "weight_row")),
            array.valid.eq(delayed(m, skipper.valid, clocks, "valid", reset=True)),
            array.flush.eq(flush),
            array.lanes_select.eq(layer),
        ]
        return flush, delayed(m, skipper.ends, clocks, "ends")

    def _activate(
        self, m: Module, layer: Signal, layer_start: Signal, flush: Value, ends: Any
    ) -> tuple[Value, Value]:
        """Turns the array's sums into the next feature map. Returns a valid flag and the value."""
        m.submodules.activation = activation = self._activation
        tilings, clocks = self._schedule.tilings, self._schedule.chain.term_clocks
        sums_start = delayed(m, flush, clocks, "sums_start", reset=True)
        ends = delayed(m, ends, clocks, "late_ends")
        # The activation unit has a bias for each lane of each pass. The passes of one pooling
        # window share theirs, and each output position starts again from the layer's first.
        counts = [tiling.passes * tiling.lanes for tiling in tilings]
        first_biases = list(accumulate(counts[:-1], initial=0))
        bias_address = Signal.like(activation.first_address, name="bias_address", reset_less=True)
        with m.If(layer_start | sums_start & ends.tile):
            m.d.sync += bias_address.eq(lookup(first_biases, layer))
        with m.Elif(sums_start & ends.pool):
            lanes = lookup([tiling.lanes for tiling in tilings], layer)
            m.d.sync += bias_address.eq(bias_address + lanes)
        m.d.comb += [
            activation.early_valid.eq(self._array.early_valid),
            activation.sum.eq(self._array.sum),
            activation.restart.eq(sums_start),
            activation.first_address.eq(bias_address),
        ]
        if self._schedule.has_pooling:
            return self._pool(m, layer, sums_start, ends)
        return activation.hidden_valid, activation.value

    def _pool(self, m: Module, layer: Signal, sums_start: Value, ends: Any) -> tuple[Value, Value]:
        """Pools the activation unit's outputs. Returns a valid flag and the value."""
        schedule, chain = self._schedule, self._schedule.chain
        m.submodules.pooler = pooler = Pooler(
            [tiling.geometry.pooling for tiling in schedule.tilings],
            lanes=max(tiling.lanes for tiling in schedule.tilings),
            value=shape_of(schedule.format_of(range(schedule.first + 1, schedule.last + 1))),
        )
        # From `sums_start` to the clock before the pass's first activated value.
        clocks = chain.latency - chain.term_clocks + schedule.activation_clocks - 1
        m.d.comb += [
            pooler.layer.eq(layer),
            pooler.pass_start.eq(delayed(m, sums_start, clocks, "pass_start", reset=True)),
            pooler.ends_pool.eq(delayed(m, ends.pool, clocks, "ends_pool")),
            pooler.is_padding.eq(delayed(m, ends.pool_padding, clocks, "pool_padding")),
            pooler.valid.eq(self._activation.hidden_valid),
            pooler.data.eq(self._activation.value),
        ]
        return pooler.emit, pooler.value

    def _await_layer_end(self, m: Module, layer: Signal, last_flush: Value) -> Value:
        """Counts from a layer's last flush. Is high on the clock before its last output value."""
        schedule = self._schedule
        # Less 3: a clock to enter DRAIN, one to count on to -1, and one to register `layer_done`.
        waits = [schedule.drain_clocks(tiling) - FETCH_CLOCKS - 3 for tiling in schedule.tilings]
        left = Signal(signed(max(waits).bit_length() + 1), name="drain_left", reset_less=True)
        with m.FSM(name="layer") as fsm:
            with m.State("COMPUTE"):
                m.d.sync += left.eq(lookup(waits, layer))
                with m.If(last_flush):
                    m.next = "DRAIN"
            with m.State("DRAIN"):
                m.d.sync += left.eq(left - 1)
                with m.If(left[-1]):
                    m.next = "COMPUTE"
        return fsm.ongoing("DRAIN") & left[-1]
