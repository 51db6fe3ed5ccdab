"""How convolutions are folded onto one array: where each feature map lies, and each layer's passes.

In a *pass* the array reads one window, and each lane computes one output channel. Feature maps are
stored in *channel blocks* of up to eight channels of a pixel, each with a bitmask of its values
that are not 0. The circuits in ``hdl.systolic`` and their timing contracts both follow from this.

Take 16 lanes, and 3x3 filters over a map of 3x6x3, which has four output positions in a row::

    filters   tile_width   window_size   lanes   passes   tiles
       32         1           3x3         16       2       1x4     two passes at each position
       16         1           3x3         16       1       1x4     one pass at each position
        4         4           3x6         16       1       1x1     all four positions in one pass

``hdl.systolic.weight_layout`` draws the weights of such a *tile* of positions.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

from ..errors import InputError
from ..fixed import Format, Ints
from ..models.cnn import Cnn, Convolution, LayerGeometry
from ..models.windows import MapShape, Pair, Window
from .schedule import Chain, activation_clocks
from .zero_skipping import LayerWorkload, StageWorkload

STARTUP_CLOCKS = 7
"""From the start of a layer to its first read."""
FETCH_CLOCKS = 4
"""From a read to its value's entering the array."""
POOL_CLOCKS = 4
"""From a neuron's output to the pooled one, and the least time between two pooled passes."""

_BLOCK_SIZES = (8, 4, 2)
_MAX_BLOCK_OVERHEAD = 1.25
"""The memory that maps may take for each value, where channels leave blocks part empty."""
_MAX_TILE_WIDTH = 8
_ASSUMED_DENSITY = 0.4
"""The share of values that are not 0. The circuit must not depend on the samples."""


@dataclass(frozen=True)
class FeatureMapLayout:
    """A feature map in a memory whose addresses count channel blocks, from ``base`` on."""

    shape: MapShape
    block_size: int
    channels_first: bool = False
    base: int = 0

    @property
    def blocks_per_pixel(self) -> int:
        return -(-self.shape[2] // self.block_size)

    @property
    def end(self) -> int:
        """The address after its last block."""
        return self.base + self.shape[0] * self.shape[1] * self.blocks_per_pixel

    @property
    def strides(self) -> MapShape:
        """The addresses from one row, column and channel block to the next."""
        rows, columns, _ = self.shape
        if self.channels_first:
            return columns, 1, rows * columns
        return columns * self.blocks_per_pixel, self.blocks_per_pixel, 1


@dataclass(frozen=True)
class LayerTiling:
    """How one layer's outputs are shared among passes and lanes."""

    layer: Convolution
    input: FeatureMapLayout
    lanes: int
    """Those of the ``chain`` that it uses."""
    chain: Chain
    tile_width: int = 1
    """The output positions that are computed side by side, from one wider window."""
    sliced: bool = False
    """Each pass of a grouped convolution reads only the channels of the groups that it computes."""

    @property
    def geometry(self) -> LayerGeometry:
        return self.layer.reach

    @property
    def tile_outputs(self) -> int:
        return self.tile_width * len(self.layer)

    @property
    def passes(self) -> int:
        """Those that it takes to compute a tile's outputs once."""
        return -(-self.tile_outputs // self.lanes)

    @property
    def pool(self) -> Window:
        """The pooling window, which is 1x1 without pooling."""
        return self.geometry.pooling.window if self.geometry.pooling else Window()

    @property
    def position_stride(self) -> int:
        """The input columns from one position of a tile to the next."""
        return self.pool.stride[1] * self.geometry.window.stride[1]

    @property
    def window_size(self) -> Pair:
        """The pixels that a pass reads."""
        rows, columns = self.geometry.window.size
        return rows, columns + (self.tile_width - 1) * self.position_stride

    @property
    def conv_size(self) -> Pair:
        """The output positions before pooling, down and across."""
        return self.geometry.window.places(self.input.shape)

    @property
    def tiles(self) -> Pair:
        """Their number down and across."""
        rows, columns = self.pool.places(self.conv_size)
        return rows, columns // self.tile_width

    @property
    def blocks_per_pixel(self) -> int:
        """The channel blocks that a pass reads of each pixel of a map."""
        return self.input.blocks_per_pixel // (self.passes if self.sliced else 1)

    @property
    def pass_rows(self) -> int:
        """The weight rows of a pass: one for each value that it may read."""
        pixels = prod(self.window_size) * len(self.geometry.maps)
        return pixels * self.blocks_per_pixel * self.input.block_size

    @property
    def weight_rows(self) -> int:
        return self.passes * self.pass_rows

    @property
    def min_pass_clocks(self) -> int:
        """A pass cannot end before the sums of the one before have left the array."""
        drain = replace(self.chain, lanes=self.lanes).drain
        return max(drain, POOL_CLOCKS) if self.geometry.pooling else drain

    def origins(self, axis: int) -> tuple[int, ...]:
        """The first row (axis 0) or column (axis 1) of each window. Padding makes some negative."""
        window, pool = self.geometry.window, self.pool
        pitch = pool.stride[axis] * (self.tile_width if axis else 1)
        return tuple(
            (tile * pitch + offset - pool.before[axis]) * window.stride[axis] - window.before[axis]
            for tile in range(self.tiles[axis])
            for offset in range(pool.size[axis])
        )

    def workload(self) -> LayerWorkload:
        return LayerWorkload(
            maps=self.geometry.maps,
            chunk=self.input.block_size,
            size=self.window_size,
            tops=self.origins(0),
            lefts=self.origins(1),
            passes=self.passes,
            sliced=self.sliced,
            least=self.min_pass_clocks,
        )

    def estimated_clocks(self) -> float:
        size = self.input.block_size
        reads = self.pass_rows // size * max(1, size * _ASSUMED_DENSITY)
        passes = prod(self.tiles) * self.pool.area * self.passes
        return passes * max(reads + 1, self.min_pass_clocks)


def best_tiling(
    layer: Convolution, input: FeatureMapLayout, chain: Chain, lanes: int
) -> LayerTiling:
    """On up to ``lanes``: the tiling with the fewest weight rows, within 5% of the quickest."""
    plain, groups = LayerTiling(layer, input, 1, chain), layer.reach.groups
    options = []
    # A pass lies in a pooling's padding as a whole or not at all, which a wider tile would break.
    for width in range(1, 2 if plain.pool.is_padded else _MAX_TILE_WIDTH + 1):
        if plain.tiles[1] % width == 0:
            outputs = width * len(layer)
            passes = -(-outputs // lanes)
            options.append(replace(plain, tile_width=width, lanes=-(-outputs // passes)))
    for passes in range(2, groups + 1):
        divides = groups % passes == 0 and input.shape[2] % (passes * input.block_size) == 0
        if divides and len(layer) // passes <= lanes:
            options.append(replace(plain, lanes=len(layer) // passes, sliced=True))
    quickest = min(option.estimated_clocks() for option in options)
    quick = [option for option in options if option.estimated_clocks() <= 1.05 * quickest]
    return min(quick, key=lambda option: option.weight_rows)


def cut_points(network: Cnn) -> list[int]:
    """The feature maps at which a stage may end: no skip connection crosses them."""
    return [
        number
        for number in range(len(network.layers) + 1)
        if all(min(layer.reach.maps) >= number for layer in network.layers[number:])
    ]


@dataclass(frozen=True)
class StageSchedule:
    """The layers that one array computes, from feature map ``first`` to feature map ``last``.

    It reads the first map from its input buffer, stores those in between, and emits the last.
    """

    network: Cnn
    first: int
    last: int
    chain: Chain
    skips_zeros: bool
    lane_limits: Mapping[int, int]
    """The most lanes for some layers, by their numbers from 0."""

    def __post_init__(self) -> None:
        if not {self.first, self.last} <= set(cut_points(self.network)) or self.first >= self.last:
            raise InputError("a stage needs a layer, and no skip connection may cross its ends")

    @property
    def layers(self) -> tuple[Convolution, ...]:
        return self.network.layers[self.first : self.last]

    @cached_property
    def layouts(self) -> dict[int, FeatureMapLayout]:
        """Of the maps that it reads, by number. A map that no later layer reads is overwritten."""
        shapes, first = self.network.shapes[: self.last], self.first
        input_size = self._block_size([shapes[first]])
        size = self._block_size(shapes[first + 1 :])
        # Two maps that one layer reads must have one block size.
        if any(first in layer.reach.maps and len(layer.reach.maps) > 1 for layer in self.layers):
            input_size = size = self._block_size(shapes[first:])
        planar = self.network.channels_first and first == 0
        layouts = {first: FeatureMapLayout(shapes[first], 1 if planar else input_size, planar)}
        for number in range(first + 1, self.last):
            later = self.network.layers[number - 1 :]
            live = {layouts[n] for layer in later for n in layer.reach.maps if first < n < number}
            layout = FeatureMapLayout(shapes[number], size)
            for other in sorted(live, key=lambda other: other.base):  # first fit
                if layout.end > other.base:
                    layout = replace(layout, base=max(layout.base, other.end))
            layouts[number] = layout
        return layouts

    def _block_size(self, shapes: Sequence[MapShape]) -> int:
        """The largest that wastes little memory. Blocks of one value skip no zeros."""
        values = sum(map(prod, shapes))
        for size in _BLOCK_SIZES if self.skips_zeros else ():
            room = sum(FeatureMapLayout(shape, size).end for shape in shapes) * size
            if room <= _MAX_BLOCK_OVERHEAD * values:
                return size
        return 1

    @cached_property
    def tilings(self) -> list[LayerTiling]:
        tilings = []
        for number, layer in enumerate(self.layers, self.first):
            lanes = min(self.chain.lanes, self.lane_limits.get(number, self.chain.lanes))
            tilings.append(best_tiling(layer, self.layouts[layer.reach.maps[0]], self.chain, lanes))
        return tilings

    def format_of(self, maps: Iterable[int]) -> Format:
        """One that holds the values of all these maps."""
        formats = [self.network.formats[number] for number in maps]
        return Format.holding(min(f.low for f in formats), max(f.high for f in formats))

    @property
    def has_pooling(self) -> bool:
        return any(layer.reach.pooling for layer in self.layers)

    @property
    def activation_clocks(self) -> int:
        return activation_clocks(
            [layer.activation for layer in self.layers],
            tables=any(layer.table is not None for layer in self.layers),
            gains=any(layer.gains is not None for layer in self.layers),
        )

    def drain_clocks(self, tiling: LayerTiling) -> int:
        """From a layer's last flush to its last output."""
        skew = self.chain.skew((tiling.tile_outputs - 1) % tiling.lanes)
        pooling = POOL_CLOCKS if self.has_pooling else 0
        return FETCH_CLOCKS + self.chain.latency + skew + self.activation_clocks + pooling

    def layer_clocks(self, maps: Sequence[Ints]) -> list[float]:
        """Each layer's mean, given all the feature maps of some samples."""
        return [self._overhead(t) + float(t.workload().clocks(maps).mean()) for t in self.tilings]

    def _overhead(self, tiling: LayerTiling) -> int:
        return STARTUP_CLOCKS + self.drain_clocks(tiling)

    def useful_products(self, maps: Sequence[Ints]) -> float:
        """A sample's mean, without those by a zero that is skipped, or by padding."""
        total, written = 0.0, self.network.products[self.first : self.last]
        for tiling, products in zip(self.tilings, written, strict=True):
            read = maps if tiling.input.block_size > 1 else self.network.full_maps()
            total += products * tiling.workload().density(read)
        return total

    def workload(self) -> StageWorkload:
        """Each layer starts on the clock after the last output of the one before."""
        fixed = sum(map(self._overhead, self.tilings)) - 1
        return StageWorkload(fixed, tuple(tiling.workload() for tiling in self.tilings))
