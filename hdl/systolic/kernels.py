"""A layer's numbers in the order in which a sweep uses them."""

from dataclasses import replace

import numpy as np

from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.timing.tiling import LayerTiling


def tiled(sweep: LayerTiling, neurons: Neurons) -> Neurons:
    """With a bias, a shift and a gain for each place of a tile."""
    return replace(
        neurons,
        biases=np.tile(neurons.biases, sweep.tile),
        shifts=np.tile(neurons.shifts, sweep.tile),
        gains=None if neurons.gains is None else np.tile(neurons.gains, sweep.tile),
    )


def weight_rows(sweep: LayerTiling, weights: Traced) -> Traced:
    """A row for each value that each pass may read, and a column for each lane of the array."""
    reach, count = sweep.layer.reach, len(weights)
    kernels = weights.reshape(count, *reach.window.size, len(reach.maps), -1)
    group_channels, group_neurons = kernels.shape[4], count // reach.groups
    read_channels = sweep.chunks * sweep.source.chunk
    shape = (sweep.passes * sweep.width, *sweep.size, len(reach.maps), read_channels)
    spread = constant(np.zeros(shape, np.int64))
    for place in range(sweep.tile):
        left = place * sweep.tile_stride
        columns = slice(left, left + reach.window.size[1])
        for group in range(reach.groups):
            own = np.arange(group * group_neurons, (group + 1) * group_neurons)
            channel = group * group_channels % read_channels
            channels = slice(channel, channel + group_channels)
            spread[place * count + own, :, columns, :, channels] = kernels[own]
    by_pass = spread.reshape(sweep.passes, sweep.width, sweep.pass_rows).swapaxes(1, 2)
    return np.pad(by_pass.reshape(-1, sweep.width), ((0, 0), (0, sweep.chain.lanes - sweep.width)))
