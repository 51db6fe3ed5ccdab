"""Tiling: which of a convolution's weights lies in which row and lane of the array's memory.

A pass has a weight row for each value under its window, in the order of the address generator: by
pixel, input map and channel. Each lane has one filter's column. More filters than lanes take more
passes, whose rows follow. Fewer would leave lanes idle, so the lanes then compute a *tile* of
output positions side by side, from one wider window.

Take two filters of 1x3, ``a`` and ``b``, over a map of 1x6 with one channel, on four lanes. A tile
is two positions, and its window is four pixels wide::

                           position p        position p + 1
    weight row   input    lane 0   lane 1    lane 2   lane 3
        0        x[p]       a0       b0        0        0
        1        x[p+1]     a1       b1        a0       b0
        2        x[p+2]     a2       b2        a1       b1
        3        x[p+3]     0        0         a2       b2

The four positions take two passes of four reads, rather than four passes of three. The sums leave
lane 0 first, which is the order of the output map: by position, and then by channel.

In a grouped convolution, a filter's weights for the channels of other groups are 0 likewise.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.timing.tiling import LayerTiling


def tiled_neurons(tiling: LayerTiling, neurons: Neurons) -> Neurons:
    """Repeats the biases, shifts and gains for each position of a tile."""
    return replace(
        neurons,
        biases=np.tile(neurons.biases, tiling.tile_width),
        shifts=np.tile(neurons.shifts, tiling.tile_width),
        gains=None if neurons.gains is None else np.tile(neurons.gains, tiling.tile_width),
    )


def layer_weights(tiling: LayerTiling, weights: Traced) -> Traced:
    """A row for each value that each pass may read, and a column for each lane of the array."""
    geometry, filters, lanes = tiling.geometry, len(weights), tiling.lanes
    kernels = weights.reshape(filters, *geometry.window.size, len(geometry.maps), -1)
    group_channels, group_filters = kernels.shape[4], filters // geometry.groups
    read_channels = tiling.blocks_per_pixel * tiling.input.block_size
    shape = (tiling.passes * lanes, *tiling.window_size, len(geometry.maps), read_channels)
    padded = constant(np.zeros(shape, np.int64))
    for position in range(tiling.tile_width):
        left = position * tiling.position_stride
        columns = slice(left, left + geometry.window.size[1])
        for group in range(geometry.groups):
            members = np.arange(group * group_filters, (group + 1) * group_filters)
            channel = group * group_channels % read_channels
            channels = slice(channel, channel + group_channels)
            padded[position * filters + members, :, columns, :, channels] = kernels[members]
    by_pass = padded.reshape(tiling.passes, lanes, tiling.pass_rows).swapaxes(1, 2)
    return np.pad(by_pass.reshape(-1, lanes), ((0, 0), (0, tiling.chain.lanes - lanes)))


def stage_weights(
    tilings: Sequence[LayerTiling], neurons: Sequence[Neurons], deep_lanes: int | None
) -> tuple[Traced, list[int], int]:
    """All of a stage's weight rows, each layer's first row, and the depth of the shallow memories.

    The layers that use more than ``deep_lanes`` come first, so the other lanes' memories can end
    after them.
    """
    layers = range(len(tilings))
    wide = [n for n in layers if deep_lanes and tilings[n].lanes > deep_lanes]
    order = wide + [n for n in layers if n not in wide]
    starts = list(accumulate((tilings[n].weight_rows for n in order), initial=0))
    rows = np.concatenate([layer_weights(tilings[n], neurons[n].weights) for n in order])
    return rows, [starts[order.index(n)] for n in layers], max(2, starts[len(wide)])
