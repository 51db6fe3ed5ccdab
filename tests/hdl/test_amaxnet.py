from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from neuroloom.hdl import AmaxnetCore
from neuroloom.reference import Amaxnet, Format, InputError
from neuroloom.sim.python_sim import check_layers
from support.circuits import GOALS, TUNED_GOALS, assert_equals_golden, awkward_values, formats


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(
    ("inputs", "format"), [(1, Format(2)), (3, Format(2, True)), (5, Format(1))]
)
def test_every_input_at_every_rank(goal, inputs, format):
    rows = list(product(range(format.low, format.high + 1), repeat=inputs))
    for rank in range(1, inputs + 1):
        network = Amaxnet(inputs=inputs, format=format, rank=rank)
        assert_equals_golden(AmaxnetCore(network, goal=goal), rows)
    ranked = [(*row, rank) for row in rows for rank in range(2 ** inputs.bit_length())]
    assert_equals_golden(AmaxnetCore(Amaxnet(inputs=inputs, format=format), goal=goal), ranked)


@pytest.mark.slow
@settings(max_examples=12)
@given(formats(12), st.integers(2, 32), st.integers(0, 32), st.sampled_from(TUNED_GOALS))
@example(Format(8, True), 32, 0, "throughput")
@example(Format(62, True), 4, 2, "area")
@example(Format(5, True), 32, 32, "latency")
def test_duplicates_and_extremes_up_to_32_inputs(format, inputs, rank, goal):
    rng = np.random.default_rng(inputs)
    network = Amaxnet(inputs=inputs, format=format, rank=min(rank, inputs) or None)
    rows = awkward_values(rng, format, (30, inputs))
    if network.rank is None:
        rows = np.c_[rows, rng.integers(1, inputs + 1, 30)]
    assert_equals_golden(AmaxnetCore(network, goal=goal), rows)


@pytest.mark.parametrize("inputs", [1, 2, 11])
def test_the_papers_form_has_six_layers_that_each_equal_the_golden_model(inputs):
    rng = np.random.default_rng(0)
    core = AmaxnetCore(Amaxnet(inputs=inputs, format=Format(4, True)), goal="paper")
    rows = np.c_[
        awkward_values(rng, Format(4, True), (20, inputs)), rng.integers(inputs, size=20) + 1
    ]
    assert core.timing.latency == len(core.datapath.layers) == 6
    assert check_layers(core, rows) == {"mismatches": 0, "messages": []}
    neurons = sum(len(outputs) for layer in core.datapath.layers for outputs in layer.values())
    assert neurons == (3 * inputs**2 + 5 * inputs) // 2 + 1 + 1  # the paper's count, and the index


@pytest.mark.parametrize("goal", ["paper", "throughput"])
def test_a_circuit_beyond_every_chip_is_refused_at_once(goal):
    with pytest.raises(InputError, match=r"limited to 128 inputs|beyond any supported chip"):
        AmaxnetCore(Amaxnet(inputs=100_000, format=Format(8), rank=77), goal=goal)
