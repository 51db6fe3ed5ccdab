"""The worked examples in the docstrings of the convolution's path are what the code does."""

import numpy as np
import pytest
from amaranth.lib import data
from amaranth.sim import Simulator

from neuroloom.hdl import Plan
from neuroloom.hdl.systolic.layer_pipeline import stage_schedules
from neuroloom.hdl.systolic.weight_layout import layer_weights
from neuroloom.hdl.systolic.window_addresses import LOOP_ENDS
from neuroloom.hdl.systolic.zero_skipper import ZeroSkipper
from neuroloom.reference import Cnn, Convolution, Format, LayerGeometry, Precision, Window
from neuroloom.reference.contract.parameters import constant


def tiling_of(shape, filters, kernel, plan):
    layer = Convolution(
        weights=np.ones((filters, kernel[0] * kernel[1] * shape[2]), np.int64),
        biases=np.zeros(filters, np.int64),
        shifts=np.zeros(filters, np.int64),
        activation="score",
        reach=LayerGeometry(maps=(0,), window=Window(kernel)),
    )
    network = Cnn(shape=shape, format=Format(8), precision=Precision(), layers=(layer,))
    return stage_schedules(network, plan)[0].tilings[0]


def test_the_zero_skipper_clock_by_clock():
    request = data.StructLayout({"valid": 1, "address": 2, "weight_row": 4, "ends": LOOP_ENDS})
    skipper = ZeroSkipper(request, 4, [4])
    bitmasks, taken, reads, flushes = [0b1010, 0b0000, 0b0001, 0b1111], [], {}, []

    async def bench(ctx):
        for clock in range(7):
            block = len(taken)
            if block < len(bitmasks):
                fields = {"valid": 1, "address": block, "weight_row": 4 * block}
                ctx.set(skipper.block, fields | {"ends": {"window": block == 2}})
                ctx.set(skipper.bitmask, bitmasks[block])
            if ctx.get(skipper.advance):
                taken.append(clock)
            if ctx.get(skipper.valid):
                ports = skipper.block_address, skipper.channel, skipper.weight_row
                reads[clock] = tuple(map(ctx.get, ports))
            if ctx.get(skipper.flush):
                flushes.append(clock)
            await ctx.tick()

    simulator = Simulator(skipper)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert taken == [0, 2, 3, 5]
    assert reads == {2: (0, 1, 1), 3: (0, 3, 3), 5: (2, 0, 8)}
    assert flushes == [6]


def test_the_weights_of_a_tile():
    tiling = tiling_of((1, 6, 1), 2, (1, 3), Plan(lanes=4))
    rows = layer_weights(tiling, constant(np.array([[1, 2, 3], [4, 5, 6]])))
    assert rows["value"].tolist() == [[1, 4, 0, 0], [2, 5, 1, 4], [3, 6, 2, 5], [0, 0, 3, 6]]
    assert (tiling.tiles, tiling.passes) == ((1, 2), 1)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        (32, (1, (3, 3), 16, 2, (1, 4))),
        (16, (1, (3, 3), 16, 1, (1, 4))),
        (4, (4, (3, 6), 16, 1, (1, 1))),
    ],
)
def test_the_table_of_tilings(filters, expected):
    t = tiling_of((3, 6, 3), filters, (3, 3), Plan(lanes=16))
    assert (t.tile_width, t.window_size, t.lanes, t.passes, t.tiles) == expected


@pytest.mark.parametrize(("skips_zeros", "clocks"), [(True, 28), (False, 73)])
def test_the_clocks_of_a_pass(skips_zeros, clocks):
    tiling = tiling_of((3, 3, 8), 16, (3, 3), Plan(lanes=8, skips_zeros=skips_zeros))
    feature_map = np.tile([0, 7, 0, 3, 5, 0, 0, 0], (1, 3, 3, 1))
    assert tiling.passes == 2
    assert tiling.workload().clocks([feature_map]).tolist() == [2 * clocks]
