"""Walks the windows of a layer, a chunk of a pixel at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...reference.timing.tiling import LayerTiling, Loop
from ..component import Component
from .ram import delayed
from .sequencer import lookup

ENDS = data.StructLayout({"window": 1, "pool": 1, "place": 1, "layer": 1, "outside_pool": 1})
"""What a chunk is the last of: a pass, a pool's passes, a place's, a layer's. The other flags count
only with ``window``. ``outside_pool`` says that the window lies in the padding of a pooling."""

_ENDED_BY = {"window": "line", "pool": "pool_line", "place": "pass", "layer": "down"}


@dataclass(frozen=True)
class Walk:
    """A layer's loops, where each quantity starts, and the bounds of those that can leave them."""

    loops: Mapping[str, Loop]
    starts: Mapping[str, int]
    bounds: Mapping[str, int]

    @classmethod
    def of(cls, sweep: LayerTiling, addresses: Sequence[int], first_row: int) -> "Walk":
        """``addresses`` are those of the first chunks of its maps."""
        top, left = sweep.origins(0)[0], sweep.origins(1)[0]
        down, across, _ = sweep.source.strides
        starts = {"address": addresses[0] + top * down + left * across, "row": first_row}
        starts |= {"y": top, "x": left}
        starts |= {"pool_y": -sweep.pool.before[0], "pool_x": -sweep.pool.before[1]}
        sides = *sweep.source.shape[:2], *sweep.unpooled
        bounds = dict(zip(("y", "x", "pool_y", "pool_x"), sides, strict=True))
        return cls(sweep.loops(addresses[-1] - addresses[0]), starts, bounds)

    def span(self, name: str) -> int:
        """How far a quantity moves in all."""
        return sum((loop.turns - 1) * loop.adds.get(name, 0) for loop in self.loops.values())

    def leaves_bounds(self, name: str) -> bool:
        return self.starts[name] < 0 or self.starts[name] + self.span(name) >= self.bounds[name]

    def jump(self, name: str, turning: str) -> int:
        """What a quantity gains as one loop turns, and those inside it start again."""
        loops = list(self.loops.values())[: list(self.loops).index(turning) + 1]
        undone = sum((loop.turns - 1) * loop.adds.get(name, 0) for loop in loops[:-1])
        return loops[-1].adds.get(name, 0) - undone


class WindowAddressGenerator(Component):
    """Counts through a layer's nested loops, and names a chunk and its weights on each clock.

    Members:
        begin, layer: start on that layer, which stays as it is until the walk is over.
        advance: while it is low, everything holds still.
        live, address, row, ends: a chunk, the row of weights for its first value, and ``ENDS``.
        within: a clock later, that chunk is live and lies within its map.

    Latency: the first chunk is named 3 clocks after ``begin``. Interval: 1 clock.
    """

    def __init__(self, walks: Sequence[Walk], *, address_bits: int, row_bits: int) -> None:
        self._walks = walks
        inputs = {"begin": 1, "layer": range(max(2, len(walks))), "advance": 1}
        outputs = {"live": 1, "address": address_bits, "row": row_bits, "ends": ENDS, "within": 1}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {name: Out(shape) for name, shape in outputs.items()}
        )

    def elaborate(self, platform: object) -> Any:
        m = Module()
        running = Signal(name="running")
        turning, ended = self._count(m, running)
        with m.If(self.begin):
            m.d.sync += running.eq(1)
        with m.Elif(ended["down"]):
            m.d.sync += running.eq(0)
        m.d.comb += self.live.eq(delayed(m, running, 2, "running", reset=True))
        for flag, loop in _ENDED_BY.items():
            late = delayed(m, running & ended[loop], 2, f"ends_{flag}", reset=True)
            m.d.comb += self.ends[flag].eq(late)

        m.d.comb += self.address.eq(self._moving(m, "address", len(self.address), turning))
        m.d.comb += self.row.eq(self._moving(m, "row", len(self.row), turning))
        in_pool = self._within(m, "pool_y", turning) & self._within(m, "pool_x", turning)
        m.d.comb += self.ends.outside_pool.eq(~in_pool)
        m.d.sync += self.within.eq(
            self.live & self._within(m, "y", turning) & self._within(m, "x", turning)
        )
        return EnableInserter(self.advance)(m)

    def _count(self, m: Module, running: Signal) -> tuple[dict[str, Value], dict[str, Value]]:
        """For each loop: it turned on the last clock; it and those inside are at their ends."""
        turning, ended = {}, {}
        inner: Value = Const(1)
        for name in self._walks[0].loops:
            turns = [walk.loops[name].turns for walk in self._walks]
            if max(turns) > 1:
                # It runs down to -1, so that its sign bit marks the last turn.
                left = Signal(
                    signed((max(turns) - 2).bit_length() + 1), name=f"{name}_left", reset_less=True
                )
                afresh = lookup([count - 2 for count in turns], self.layer)
                with m.If(inner | ~running):
                    m.d.sync += left.eq(Mux(left[-1] | ~running, afresh, left - 1))
                turning[name] = delayed(m, inner & ~left[-1], 1, f"{name}_turns")
                outer = Signal(name=f"{name}_ended")
                m.d.comb += outer.eq(inner & left[-1])
                inner = outer
            ended[name] = inner
        return turning, ended

    def _moving(self, m: Module, name: str, bits: int, turning: Mapping[str, Value]) -> Signal:
        """A quantity that the loops move. It wraps, so a step back is an addition too."""
        value = Signal(bits, name=f"at_{name}", reset_less=True)
        jump = Signal(bits, name=f"{name}_jump", reset_less=True)
        chosen: Value = Const(0)
        for loop, turns in turning.items():
            jumps = [
                walk.jump(name, loop) % 2**bits if walk.loops[loop].turns > 1 else 0
                for walk in self._walks
            ]
            if any(jumps):
                chosen |= Mux(turns, lookup(jumps, self.layer), 0)
        start = lookup([walk.starts[name] % 2**bits for walk in self._walks], self.layer)
        m.d.sync += [jump.eq(chosen), value.eq(Mux(self.live, value + jump, start))]
        return value

    def _within(self, m: Module, name: str, turning: Mapping[str, Value]) -> Value:
        """A place before the map's start wraps to one beyond its end."""
        if not any(walk.leaves_bounds(name) for walk in self._walks):
            return Const(1)
        bits = max(
            max(walk.bounds[name] - walk.starts[name], walk.span(name)).bit_length()
            for walk in self._walks
        )
        bounds = lookup([walk.bounds[name] for walk in self._walks], self.layer)
        return Cat(self._moving(m, name, bits, turning) < bounds)
