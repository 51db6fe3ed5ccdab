"""Layers over maps on one array."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from amaranth import Cat, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Neurons
from ...reference.timing.schedule import READ_CLOCKS
from ...reference.timing.tiling import FETCH_CLOCKS, StageSchedule
from ..component import Component, shape_of
from .activator import Activator
from .array import Array, Shallow
from .kernels import tiled, weight_rows
from .maps import MapIntake, MapMemory
from .operations import product
from .pooler import Pooler
from .ram import delayed
from .sequencer import lookup
from .window_addresses import ENDS, Walk, WindowAddressGenerator
from .zero_skipper import ZeroSkipper


class Stage(Component):
    """Makes some layers in turn: it slides each one's window over a map, and keeps the next map.

    The lanes from ``deep_lanes`` on hold weights only for the layers that use them.

    Members:
        intake: the :class:`MapIntake` of the first map. A sample begins with its ``start``.
        emit, value: the last map, a value at a time.
        finished: high with the last of those.

    Latency: as ``course.load()`` says.
    """

    def __init__(
        self,
        course: StageSchedule,
        neurons: Sequence[Neurons],
        *,
        deep_lanes: int | None,
        paired: bool,
        name: str,
    ) -> None:
        self._course, network, sweeps = course, course.network, course.sweeps
        first, kept = range(course.first, course.first + 1), range(course.first + 1, course.last)
        self.intake = MapIntake(course.placed[course.first], shape_of(course.format_of(first)))
        self._kept = None
        if kept:
            maps = [course.placed[number] for number in kept]
            self._kept = MapMemory(maps, shape_of(course.format_of(kept)))

        # The layers that use every lane come first, so that the shallow memories end after them.
        wide = [sweep.width > (deep_lanes or sweep.width) for sweep in sweeps]
        order = sorted(range(len(sweeps)), key=lambda number: not wide[number])
        starts = accumulate((sweeps[number].rows for number in order), initial=0)
        self._first_rows = dict(zip(order, starts, strict=False))
        wide_rows = sum(sweep.rows for sweep, own in zip(sweeps, wide, strict=True) if own)
        operand = shape_of(course.format_of(range(course.first, course.last)))
        total = max(network.precision.bias(network.format, own.fan_in).bits for own in neurons)
        self._array = Array(
            course.chain,
            product(operand, network.precision.weight_bits, paired=paired),
            np.concatenate([weight_rows(sweeps[n], neurons[n].weights) for n in order]),
            signed(total),
            name=f"{name}weights",
            widths=[sweep.width for sweep in sweeps],
            shallow=Shallow(deep_lanes, max(2, wide_rows)) if deep_lanes else None,
        )
        self._activator = Activator(
            [(tiled(*pair), False, pair[0].width) for pair in zip(sweeps, neurons, strict=True)],
            total=signed(total),
            precision=network.precision,
            name=f"{name}neurons",
        )
        self.regions = self._array.regions + self._activator.regions
        lanes = course.chain.lanes
        self.multipliers = (-(-lanes // 2) if paired else lanes) + self._activator.multipliers
        super().__init__({"finished": Out(1), "emit": Out(1), "value": Out(self._activator.shape)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.intake = self.intake
        if self._kept is not None:
            m.submodules.kept = self._kept
        count = len(self._course.sweeps)
        layer, begin = Signal(range(max(2, count)), name="layer"), Signal(name="begin")
        picker = self._read(m, layer, begin)
        flush = delayed(m, picker.flush, FETCH_CLOCKS - 1, "flush", reset=True)
        ended = ENDS(delayed(m, picker.ended.as_value(), FETCH_CLOCKS - 1, "ended"))
        m.submodules.array = array = self._array
        m.d.comb += [array.flush.eq(flush), array.width.eq(layer)]
        valid, value = self._finish(m, layer, begin, flush, ended)

        done = self._settled(m, layer, flush & ended.layer)
        is_last = Signal(init=count == 1, name="last_layer")
        with m.If(done):
            m.d.sync += layer.eq(Mux(is_last, 0, layer + 1))
            m.d.sync += is_last.eq(1 if count == 1 else layer == count - 2)
        m.d.comb += [
            begin.eq(self.intake.start | delayed(m, done & ~is_last, 1, "next", reset=True)),
            self.finished.eq(done & is_last),
            self.emit.eq(valid & is_last),
            self.value.eq(value),
        ]
        if (kept := self._kept) is not None:
            m.d.comb += [kept.begin.eq(begin), kept.map.eq(layer)]
            m.d.comb += [kept.valid.eq(valid & ~is_last), kept.data.eq(value)]
        return m

    def _read(self, m: Module, layer: Signal, begin: Signal) -> ZeroSkipper:
        """From the walk to the values that enter the array. An address's top bit means kept."""
        course, array = self._course, self._array
        memories = [self.intake.memory, *filter(None, [self._kept])]
        bits = max(len(memory.chunk) for memory in memories)

        def address(number: int) -> int:
            return course.placed[number].start + ((number > course.first) << bits)

        walks = [
            Walk.of(sweep, list(map(address, sweep.layer.reach.maps)), self._first_rows[number])
            for number, sweep in enumerate(course.sweeps)
        ]
        widths = {"address_bits": bits + len(memories) - 1, "row_bits": len(array.address)}
        m.submodules.walker = walker = WindowAddressGenerator(walks, **widths)
        m.submodules.picker = picker = ZeroSkipper(
            [sweep.least for sweep in course.sweeps],
            chunk=max(len(memory.mask) for memory in memories),
            **widths,
        )
        m.submodules.look_up = look_up = _MaskLookUp(walker, [own.mask for own in memories])
        m.d.comb += [walker.begin.eq(begin), walker.layer.eq(layer), picker.layer.eq(layer)]
        m.d.comb += [own.advance.eq(picker.advance) for own in (walker, look_up, *memories)]
        m.d.comb += [getattr(picker, port).eq(getattr(look_up, port)) for port in _CHUNK_PORTS]
        for memory in memories:
            m.d.comb += [memory.asked.eq(walker.address), memory.chunk.eq(picker.chunk)]
            m.d.comb += memory.index.eq(picker.index)

        x = memories[0].value
        if self._kept is not None:
            x = Mux(delayed(m, picker.chunk[-1], READ_CLOCKS, "from_kept"), self._kept.value, x)
        row = (picker.first_row + picker.index)[: len(array.address)]
        m.d.comb += [
            array.x.eq(delayed(m, x, 1, "x")),
            array.address.eq(delayed(m, row, FETCH_CLOCKS - 1, "row")),
            array.valid.eq(delayed(m, picker.valid, FETCH_CLOCKS - 1, "valid", reset=True)),
        ]
        return picker

    def _finish(
        self, m: Module, layer: Signal, begin: Signal, flush: Value, ended: Any
    ) -> tuple[Value, Value]:
        """From the array's sums to the values of the next map, and the flag that goes with them."""
        course, array, sweeps = self._course, self._array, self._course.sweeps
        m.submodules.activator = activator = self._activator
        early = course.chain.term_clocks
        restart = delayed(m, flush, early, "restart", reset=True)
        ended = ENDS(delayed(m, ended.as_value(), early, "late_ended"))
        firsts = list(accumulate((own.passes * own.width for own in sweeps[:-1]), initial=0))
        slot = Signal.like(activator.first_slot, name="pass_slot", reset_less=True)
        with m.If(begin | restart & ended.place):
            m.d.sync += slot.eq(lookup(firsts, layer))
        with m.Elif(restart & ended.pool):
            m.d.sync += slot.eq(slot + lookup([sweep.width for sweep in sweeps], layer))
        m.d.comb += [activator.coming.eq(array.coming), activator.sum.eq(array.sum)]
        m.d.comb += [activator.restart.eq(restart), activator.first_slot.eq(slot)]
        if not course.pools:
            return activator.keep, activator.value

        m.submodules.pooler = pooler = Pooler(
            [own.reach.pooling for own in course.layers],
            lanes=max(sweep.width for sweep in sweeps),
            value=shape_of(course.format_of(range(course.first + 1, course.last + 1))),
        )
        clocks = course.chain.latency - early + course.activation_clocks - 1
        flags = delayed(m, Cat(ended.pool, ended.outside_pool), clocks, "pool_flags")
        m.d.comb += [
            pooler.layer.eq(layer),
            pooler.opens.eq(delayed(m, restart, clocks, "opens", reset=True)),
            Cat(pooler.last, pooler.outside).eq(flags),
            pooler.valid.eq(activator.keep),
            pooler.data.eq(activator.value),
        ]
        return pooler.pooled, pooler.value

    def _settled(self, m: Module, layer: Signal, last_flush: Value) -> Signal:
        """High with a layer's last output. ``last_flush`` is as it enters the array."""
        waits = [self._course.settling(sweep) - FETCH_CLOCKS - 3 for sweep in self._course.sweeps]
        left = Signal(signed(max(waits).bit_length() + 1), name="unsettled", reset_less=True)
        settling, done = Signal(name="settling"), Signal(name="layer_done")
        m.d.sync += left.eq(Mux(settling, left - 1, lookup(waits, layer)))
        m.d.sync += settling.eq(Mux(settling, ~left[-1], last_flush))
        m.d.sync += done.eq(settling & left[-1])
        return done


_CHUNK_PORTS = ("live", "mask", "address", "row", "ends")


class _MaskLookUp(Component):
    """Holds each chunk that the walker names until its mask has been read."""

    title = "Mask look-up"

    def __init__(self, walker: WindowAddressGenerator, masks: Sequence[Value]) -> None:
        self._walker, self._masks = walker, masks
        shapes = {"live": 1, "mask": max(map(len, masks)), "ends": ENDS}
        shapes |= {"address": len(walker.address), "row": len(walker.row)}
        super().__init__({name: Out(shape) for name, shape in shapes.items()} | {"advance": In(1)})

    def elaborate(self, platform: object) -> Any:
        m, walker = Module(), self._walker
        address = delayed(m, walker.address, READ_CLOCKS, "address")
        within = delayed(m, walker.within, READ_CLOCKS - 1, "within", reset=True)
        mask = Mux(address[-1], *self._masks[::-1]) if len(self._masks) > 1 else self._masks[0]
        m.d.sync += self.mask.eq(Mux(within, mask, 0))
        m.d.comb += [
            self.address.eq(delayed(m, address, 1, "late_address")),
            self.row.eq(delayed(m, walker.row, READ_CLOCKS + 1, "row")),
            self.live.eq(delayed(m, walker.live, READ_CLOCKS + 1, "live", reset=True)),
            self.ends.eq(delayed(m, walker.ends.as_value(), READ_CLOCKS + 1, "ends", reset=True)),
        ]
        return EnableInserter(self.advance)(m)
