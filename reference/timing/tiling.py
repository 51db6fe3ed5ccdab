"""How layers over maps are folded onto one array: where each map lies, and how it is read.

The array makes one neuron a lane in each *pass*, while it reads one window. Values are stored in
*chunks* of up to eight channels of a pixel, each with a mask of those that are not 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import NamedTuple

from ..errors import InputError
from ..fixed import Format, Ints
from ..models.cnn import Cnn, Convolution
from ..models.windows import MapShape, Pair, Window
from .schedule import Chain, activation_clocks
from .zero_skipping import StageLoad, WindowReading

WALK_CLOCKS = 7
"""From the start of a layer to its first read."""
FETCH_CLOCKS = 4
"""From a read to its value's entering the array."""
POOL_CLOCKS = 4
"""From a neuron's output to the pooled one, and the least time between two passes of a pool."""

_CHUNKS = (8, 4, 2)
_MOST_CHUNK_WASTE = 1.25
_MOST_TILED = 8
_GUESSED_DENSITY = 0.4
"""Of values that are not 0. The circuit must not depend on the samples, so it is a constant."""


@dataclass(frozen=True)
class Placed:
    """A map in a memory, whose addresses count chunks. ``planar`` has its channels first."""

    shape: MapShape
    chunk: int
    planar: bool = False
    start: int = 0

    @property
    def pixel_chunks(self) -> int:
        return -(-self.shape[2] // self.chunk)

    @property
    def chunks(self) -> int:
        return self.shape[0] * self.shape[1] * self.pixel_chunks

    @property
    def strides(self) -> MapShape:
        """From one row, column and chunk to the next."""
        rows, columns, _ = self.shape
        if self.planar:
            return columns, 1, rows * columns
        return columns * self.pixel_chunks, self.pixel_chunks, 1


class Loop(NamedTuple):
    """One of the nested loops of a layer, and what each turn adds to the quantities that move."""

    turns: int
    adds: Mapping[str, int]


@dataclass(frozen=True)
class LayerTiling:
    """One layer's passes.

    Where it has few channels, the lanes make ``tile`` places side by side from one wider window.
    A ``sliced`` pass of a grouped layer reads only the channels of its own groups.
    """

    layer: Convolution
    source: Placed
    width: int
    """The lanes in use."""
    chain: Chain
    tile: int = 1
    sliced: bool = False

    @property
    def neurons(self) -> int:
        return self.tile * len(self.layer)

    @property
    def passes(self) -> int:
        return -(-self.neurons // self.width)

    @property
    def pool(self) -> Window:
        pooling = self.layer.reach.pooling
        return pooling.window if pooling else Window()

    @property
    def tile_stride(self) -> int:
        """The columns between two places of a tile."""
        return self.pool.stride[1] * self.layer.reach.window.stride[1]

    @property
    def size(self) -> Pair:
        """Of the window that a pass reads."""
        rows, columns = self.layer.reach.window.size
        return rows, columns + (self.tile - 1) * self.tile_stride

    @property
    def unpooled(self) -> Pair:
        return self.layer.reach.window.places(self.source.shape)

    @property
    def places(self) -> Pair:
        rows, columns = self.pool.places(self.unpooled)
        return rows, columns // self.tile

    @property
    def chunks(self) -> int:
        """Those that a pass reads of each pixel of a map."""
        return self.source.pixel_chunks // (self.passes if self.sliced else 1)

    @property
    def pass_rows(self) -> int:
        return prod(self.size) * len(self.layer.reach.maps) * self.chunks * self.source.chunk

    @property
    def rows(self) -> int:
        """Of weights."""
        return self.passes * self.pass_rows

    @property
    def least(self) -> int:
        """The clocks of the shortest pass. The sums of the one before must have left."""
        drain = replace(self.chain, lanes=self.width).drain
        return max(drain, POOL_CLOCKS) if self.layer.reach.pooling else drain

    def origins(self, axis: int) -> tuple[int, ...]:
        """The first row, or column, of each window that is read."""
        window, pool = self.layer.reach.window, self.pool
        apart = pool.stride[axis] * (self.tile if axis else 1)
        return tuple(
            (place * apart + within - pool.before[axis]) * window.stride[axis] - window.before[axis]
            for place in range(self.places[axis])
            for within in range(pool.size[axis])
        )

    def reading(self) -> WindowReading:
        return WindowReading(
            maps=self.layer.reach.maps,
            chunk=self.source.chunk,
            size=self.size,
            tops=self.origins(0),
            lefts=self.origins(1),
            passes=self.passes,
            sliced=self.sliced,
            least=self.least,
        )

    def guessed_clocks(self) -> float:
        chunk = self.source.chunk
        reads = self.pass_rows // chunk * max(1, chunk * _GUESSED_DENSITY)
        return prod(self.places) * self.pool.area * self.passes * max(reads + 1, self.least)

    def loops(self, apart: int) -> dict[str, Loop]:
        """Innermost first. A second map's addresses lie ``apart`` from those of the first.

        ``y`` and ``x`` are the pixel that is read, and ``pool_y`` and ``pool_x`` the window's
        place before pooling. ``row`` is that of the weights.
        """
        stride, pool, chunk = self.layer.reach.window.stride, self.pool, self.source.chunk
        down, across, deep = self.source.strides
        maps = len(self.layer.reach.maps)
        pixel_rows = maps * self.chunks * chunk

        def rows(places: int) -> dict[str, int]:
            pixels = places * stride[0]
            return {"address": pixels * down, "y": pixels, "pool_y": places}

        def columns(places: int) -> dict[str, int]:
            pixels = places * stride[1]
            return {"address": pixels * across, "x": pixels, "pool_x": places}

        next_slice = self.chunks * deep if self.sliced else 0
        return {
            "chunk": Loop(self.chunks, {"address": deep, "row": chunk}),
            "map": Loop(maps, {"address": apart, "row": self.chunks * chunk}),
            "column": Loop(self.size[1], {"address": across, "x": 1, "row": pixel_rows}),
            "line": Loop(self.size[0], {"address": down, "y": 1, "row": self.size[1] * pixel_rows}),
            "pool_column": Loop(pool.size[1], columns(1)),
            "pool_line": Loop(pool.size[0], rows(1)),
            "pass": Loop(self.passes, {"address": next_slice, "row": self.pass_rows}),
            "across": Loop(self.places[1], columns(self.tile * pool.stride[1])),
            "down": Loop(self.places[0], rows(pool.stride[0])),
        }


def best_sweep(layer: Convolution, source: Placed, chain: Chain, lanes: int) -> LayerTiling:
    """The quickest on up to that many lanes, and of equals the one with the fewest weights."""
    plain, groups = LayerTiling(layer, source, 1, chain), layer.reach.groups
    options = []
    # In a tile, only some places would lie in a pooling's padding.
    for tile in range(1, 2 if plain.pool.is_padded else _MOST_TILED + 1):
        if plain.places[1] % tile == 0:
            neurons = tile * len(layer)
            options.append(replace(plain, tile=tile, width=-(-neurons // -(-neurons // lanes))))
    for passes in range(2, groups + 1):
        whole = groups % passes == 0 and source.shape[2] % (passes * source.chunk) == 0
        if whole and len(layer) // passes <= lanes:
            options.append(replace(plain, width=len(layer) // passes, sliced=True))
    quickest = min(option.guessed_clocks() for option in options)
    return min(
        (option for option in options if option.guessed_clocks() <= 1.05 * quickest),
        key=lambda option: option.rows,
    )


def cuts(network: Cnn) -> list[int]:
    """The maps at which the layers may be parted among arrays: nothing skips over them."""
    return [
        number
        for number in range(len(network.layers) + 1)
        if all(min(layer.reach.maps) >= number for layer in network.layers[number:])
    ]


@dataclass(frozen=True)
class StageSchedule:
    """The layers that one array makes, from map ``first`` to map ``last``.

    It reads the first map from its intake, keeps the maps in between, and emits the last.
    """

    network: Cnn
    first: int
    last: int
    chain: Chain
    skips_zeros: bool
    narrow: Mapping[int, int]
    """The most lanes for some layers, by their numbers from 0."""

    def __post_init__(self) -> None:
        if not {self.first, self.last} <= set(cuts(self.network)) or self.first >= self.last:
            raise InputError("a stage needs a layer, and no skip connection may cross its ends")

    @property
    def layers(self) -> tuple[Convolution, ...]:
        return self.network.layers[self.first : self.last]

    @cached_property
    def placed(self) -> dict[int, Placed]:
        """The maps that it reads. One that is no longer needed gives up its room."""
        shapes, kept = self.network.shapes, range(self.first + 1, self.last)
        planar = self.network.channels_first and not self.first
        chunks = [self._chunk([shapes[n] for n in own]) for own in ([self.first], kept)]
        if any(self.first in own.reach.maps and len(own.reach.maps) > 1 for own in self.layers):
            chunks = [self._chunk(shapes[self.first : self.last])] * 2
        found = {self.first: Placed(shapes[self.first], 1 if planar else chunks[0], planar)}
        for number in kept:
            later = self.network.layers[number - 1 :]
            needed = {n for layer in later for n in layer.reach.maps if self.first < n < number}
            own = Placed(shapes[number], chunks[1])
            for other in sorted((found[n] for n in needed), key=lambda other: other.start):
                if own.start + own.chunks > other.start:
                    own = replace(own, start=max(own.start, other.start + other.chunks))
            found[number] = own
        return found

    def _chunk(self, shapes: Sequence[MapShape]) -> int:
        values = sum(map(prod, shapes))
        for chunk in _CHUNKS if self.skips_zeros else ():
            room = sum(Placed(shape, chunk).chunks for shape in shapes) * chunk
            if room <= _MOST_CHUNK_WASTE * values:
                return chunk
        return 1

    @cached_property
    def sweeps(self) -> list[LayerTiling]:
        return [
            best_sweep(
                layer,
                self.placed[layer.reach.maps[0]],
                self.chain,
                min(self.chain.lanes, self.narrow.get(number, self.chain.lanes)),
            )
            for number, layer in enumerate(self.layers, self.first)
        ]

    def format_of(self, maps: range) -> Format:
        """One that holds the values of all these maps."""
        formats = [self.network.formats[number] for number in maps]
        return Format.holding(min(own.low for own in formats), max(own.high for own in formats))

    @property
    def pools(self) -> bool:
        return any(layer.reach.pooling for layer in self.layers)

    @property
    def activation_clocks(self) -> int:
        return activation_clocks(
            [layer.activation for layer in self.layers],
            tables=any(layer.table is not None for layer in self.layers),
            gains=any(layer.gains is not None for layer in self.layers),
        )

    def settling(self, sweep: LayerTiling) -> int:
        """From a layer's last flush to its last output."""
        lane = self.chain.place((sweep.neurons - 1) % sweep.width)
        pooling = POOL_CLOCKS if self.pools else 0
        return FETCH_CLOCKS + self.chain.latency + lane + self.activation_clocks + pooling

    def useful_products(self, maps: Sequence[Ints]) -> float:
        """A sample's mean, without those by a zero that is skipped, or by padding."""
        total = 0.0
        for sweep, written in zip(self.sweeps, self.network.products[self.first :], strict=False):
            seen = maps if sweep.source.chunk > 1 else self.network.full_maps()
            total += written * sweep.reading().nonzero_share(seen)
        return total

    def load(self) -> StageLoad:
        """Each layer starts on the clock after the last output of the one before."""
        fixed = sum(WALK_CLOCKS + self.settling(sweep) for sweep in self.sweeps) - 1
        return StageLoad(fixed, tuple(sweep.reading() for sweep in self.sweeps))
