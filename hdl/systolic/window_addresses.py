"""The loop nest of a convolution, as counters that address one channel block a clock::

    for tile_y, tile_x:                    output positions; a tile is one, or a few side by side
        for pass:                          as many output channels as there are lanes
            for pool_y, pool_x:            the positions that are pooled into one output
                for window_y, window_x:    the pixels under the window    ┐ one pass of the
                    for map:               two for a skip connection      │ array, which ends
                        for block:         a pixel's channel blocks       ┘ in a flush

Nothing is multiplied. Each loop adds a constant step to these variables:

    address          of the channel block
    weight_row       of the weights for that block's first channel
    y, x             the input pixel, which is padding if it lies outside the map
    conv_y, conv_x   the position before pooling, which may lie in the pooling's padding
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from amaranth import Const, EnableInserter, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data

from ...reference.timing.tiling import LayerTiling
from ..component import Component, ports_in, ports_out
from .primitives import delayed, lookup, wire

LOOP_ENDS = data.StructLayout({"window": 1, "pool": 1, "tile": 1, "layer": 1, "pool_padding": 1})
"""What a channel block is the last of: a window, and so a pass; a pooling window's passes; a tile's
passes; the layer. ``pool_padding`` says that the whole window lies in the padding of a pooling."""

_LOOP_OF_FLAG = {"window": "window_y", "pool": "pool_y", "tile": "pass", "layer": "tile_y"}


class WindowLoop(NamedTuple):
    """A loop, each of whose ``iterations`` adds ``steps`` to some variables."""

    iterations: int
    steps: Mapping[str, int]

    def travel(self, variable: str) -> int:
        """What it adds to a variable from its first iteration to its last."""
        return (self.iterations - 1) * self.steps.get(variable, 0)


def _loops(tiling: LayerTiling, map_distance: int) -> dict[str, WindowLoop]:
    """Innermost first. A second input map lies ``map_distance`` addresses after the first."""
    stride, pool, maps = tiling.geometry.window.stride, tiling.pool, len(tiling.geometry.maps)
    down, across, deeper = tiling.input.strides
    height, width = tiling.window_size
    # Rows of weights, and not of the picture.
    rows_per_block = tiling.input.block_size
    rows_per_map = tiling.blocks_per_pixel * rows_per_block
    rows_per_pixel = maps * rows_per_map

    def move_down(positions: int) -> dict[str, int]:
        pixels = positions * stride[0]
        return {"address": pixels * down, "y": pixels, "conv_y": positions}

    def move_across(positions: int) -> dict[str, int]:
        pixels = positions * stride[1]
        return {"address": pixels * across, "x": pixels, "conv_x": positions}

    # In a sliced layer, each pass of a grouped convolution reads only its groups' channels.
    next_slice = tiling.blocks_per_pixel * deeper if tiling.sliced else 0
    return {
        "block": WindowLoop(
            tiling.blocks_per_pixel, {"address": deeper, "weight_row": rows_per_block}
        ),
        "map": WindowLoop(maps, {"address": map_distance, "weight_row": rows_per_map}),
        "window_x": WindowLoop(width, {"address": across, "x": 1, "weight_row": rows_per_pixel}),
        "window_y": WindowLoop(
            height, {"address": down, "y": 1, "weight_row": width * rows_per_pixel}
        ),
        "pool_x": WindowLoop(pool.size[1], move_across(1)),
        "pool_y": WindowLoop(pool.size[0], move_down(1)),
        "pass": WindowLoop(tiling.passes, {"address": next_slice, "weight_row": tiling.pass_rows}),
        "tile_x": WindowLoop(tiling.tiles[1], move_across(tiling.tile_width * pool.stride[1])),
        "tile_y": WindowLoop(tiling.tiles[0], move_down(pool.stride[0])),
    }


@dataclass(frozen=True)
class LoopNest:
    """One layer's loops, each variable's first value, and the bound of each coordinate."""

    loops: Mapping[str, WindowLoop]
    starts: Mapping[str, int]
    bounds: Mapping[str, int]

    @classmethod
    def of(cls, tiling: LayerTiling, bases: Sequence[int], first_row: int) -> Self:
        """``bases`` are the addresses of its input maps, and ``first_row`` that of its weights."""
        top, left = tiling.origins(0)[0], tiling.origins(1)[0]
        down, across, _ = tiling.input.strides
        starts = {"address": bases[0] + top * down + left * across, "weight_row": first_row}
        starts |= {"y": top, "x": left}
        starts |= {"conv_y": -tiling.pool.before[0], "conv_x": -tiling.pool.before[1]}
        sides = *tiling.input.shape[:2], *tiling.conv_size
        bounds = dict(zip(("y", "x", "conv_y", "conv_x"), sides, strict=True))
        return cls(_loops(tiling, bases[-1] - bases[0]), starts, bounds)

    def travel(self, variable: str) -> int:
        """From a variable's first value to its last."""
        return sum(loop.travel(variable) for loop in self.loops.values())

    def meets_padding(self, coordinate: str) -> bool:
        start = self.starts[coordinate]
        return start < 0 or start + self.travel(coordinate) >= self.bounds[coordinate]

    def increment(self, variable: str, loop: str) -> int:
        """What a variable gains when that loop steps, and the loops inside it start again."""
        *inner, stepping = list(self.loops.values())[: list(self.loops).index(loop) + 1]
        if stepping.iterations == 1:
            return 0
        return stepping.steps.get(variable, 0) - sum(rewound.travel(variable) for rewound in inner)


class WindowAddressGenerator(Component):
    """Counts through a layer's loop nest, and names a channel block and its weights on each clock.

    It has one of the ``nests`` for each layer, and addresses up to that many ``blocks``.

    Ports:
        start (in, 1): begins a layer.
        layer (in, log2 of the layers): which one. It must hold until the layer is done.
        advance (in, 1): clock enable.
        request (out, struct): ``valid``, the block's ``address``, the ``weight_row`` of its first
            channel, and the loops that it ``ends``, as ``LOOP_ENDS``.
        in_bounds (out, 1): a clock later, that block is valid and is not padding.

    Latency: 3 clocks from ``start`` to the first block. Interval: 1 clock.
    """

    def __init__(self, nests: Sequence[LoopNest], *, blocks: int, weight_row: Shape) -> None:
        self._nests = nests
        fields = {"valid": 1, "address": range(blocks), "weight_row": weight_row}
        super().__init__(
            ports_in(start=1, layer=range(max(2, len(nests))), advance=1)
            | ports_out(request=data.StructLayout(fields | {"ends": LOOP_ENDS}), in_bounds=1)
        )

    def elaborate(self, platform: object) -> Any:
        m, request = Module(), self.request
        running = Signal(name="running")
        stepped, at_end = self._count(m, running)
        with m.FSM(name="loops") as fsm:
            with m.State("IDLE"), m.If(self.start):
                m.next = "RUN"
            with m.State("RUN"), m.If(at_end["tile_y"]):
                m.next = "IDLE"
        m.d.comb += running.eq(fsm.ongoing("RUN"))

        # The variables follow the counters by two clocks: one to choose an increment, one to add.
        m.d.comb += request.valid.eq(delayed(m, running, 2, "running", reset=True))
        for flag, loop in _LOOP_OF_FLAG.items():
            ends = delayed(m, running & at_end[loop], 2, f"ends_{flag}", reset=True)
            m.d.comb += request.ends[flag].eq(ends)
        for name in ("address", "weight_row"):
            m.d.comb += request[name].eq(self._variable(m, name, len(request[name]), stepped))
        y_ok, x_ok, conv_y_ok, conv_x_ok = (
            self._in_bounds(m, name, stepped) for name in ("y", "x", "conv_y", "conv_x")
        )
        m.d.comb += request.ends.pool_padding.eq(~(conv_y_ok & conv_x_ok))
        m.d.sync += self.in_bounds.eq(request.valid & y_ok & x_ok)
        return EnableInserter(self.advance)(m)

    def _count(self, m: Module, running: Signal) -> tuple[dict[str, Value], dict[str, Value]]:
        """A counter for each loop that iterates in some layer, chained as an odometer's wheels are.

        Returns two flags by loop: it stepped on the last clock; it and all inside it are at an end.
        """
        stepped, at_end = {}, {}
        carry: Value = Const(1)
        for name in self._nests[0].loops:
            counts = [nest.loops[name].iterations for nest in self._nests]
            if max(counts) > 1:
                # It counts down to -1, so that its sign bit marks the last iteration.
                shape = signed((max(counts) - 2).bit_length() + 1)
                left = Signal(shape, name=f"{name}_left", reset_less=True)
                reload = lookup([count - 2 for count in counts], self.layer)
                with m.If(carry | ~running):
                    m.d.sync += left.eq(Mux(left[-1] | ~running, reload, left - 1))
                stepped[name] = delayed(m, carry & ~left[-1], 1, f"{name}_steps")
                carry = wire(m, carry & left[-1], f"{name}_at_end")
            at_end[name] = carry
        return stepped, at_end

    def _variable(self, m: Module, name: str, bits: int, stepped: Mapping[str, Value]) -> Signal:
        """A register that the loops add to. It wraps, so a step back is an addition too."""
        value = Signal(bits, name=name, reset_less=True)
        increment = Signal(bits, name=f"{name}_increment", reset_less=True)
        selected: Value = Const(0)
        for loop, has_stepped in stepped.items():
            increments = [nest.increment(name, loop) % 2**bits for nest in self._nests]
            if any(increments):
                selected |= Mux(has_stepped, lookup(increments, self.layer), 0)
        start = lookup([nest.starts[name] % 2**bits for nest in self._nests], self.layer)
        m.d.sync += increment.eq(selected)
        m.d.sync += value.eq(Mux(self.request.valid, value + increment, start))
        return value

    def _in_bounds(self, m: Module, name: str, stepped: Mapping[str, Value]) -> Value:
        """A negative coordinate wraps to one beyond the bound, so one comparison finds both."""
        if not any(nest.meets_padding(name) for nest in self._nests):
            return Const(1)
        bits = max(
            max(nest.bounds[name] - nest.starts[name], nest.travel(name)).bit_length()
            for nest in self._nests
        )
        bound = lookup([nest.bounds[name] for nest in self._nests], self.layer)
        return self._variable(m, name, bits, stepped) < bound
