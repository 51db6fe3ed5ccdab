"""Layers over maps equal their golden model on every clock, whatever their shapes and plan."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from neuroloom import InputError
from neuroloom.boards import find_board
from neuroloom.hdl import CnnCore, MlpCore, Plan, StagePlan
from neuroloom.hdl.export import export
from neuroloom.reference import Cnn, Convolution, Format, LayerGeometry, Precision, Window
from neuroloom.reference.contract.core import BuiltCore, Contract
from neuroloom.sim import check_design
from neuroloom.sim.trace import make_trace
from support.cases import seeds
from support.circuits import assert_equals_golden, awkward_values
from support.engines import random_layer, random_mlp
from support.maps import random_cnn, random_plan
from support.tools import lint, needs_icarus

ICEBREAKER = find_board("icebreaker")


def quick_core(rng, *, narrow=False, roundings=False, **options):
    """A random one whose samples take few clocks, and whose scores tell rows apart."""
    while True:
        network, rows = random_cnn(rng, narrow=narrow, roundings=roundings)
        core = CnnCore(network, plan=random_plan(rng, network, **options))
        if (
            core.timing.worst[0] < 500
            and len(np.unique(network.predict(rows)["scores"], axis=0)) > 2
        ):
            return core, rows


def convolution(rng, channels, neurons, window, *, groups=1, format=None):
    """One layer over a map of 3 by 6, whose outputs are the scores."""
    format, precision = format or Format(8), Precision()
    layer = random_layer(rng, neurons, window.area * channels // groups, "score", precision, format)
    reach = LayerGeometry(maps=(0,), window=window, groups=groups)
    layers = (Convolution(**vars(replace(layer, shifts=layer.shifts * 0 + 3)), reach=reach),)
    network = Cnn(
        shape=(3, 6, channels), format=format, precision=precision, layers=layers, output="scores"
    )
    return network, awkward_values(rng, format, (4, 18 * channels)) * rng.integers(
        2, size=(4, 18 * channels)
    )


@seeds(16, quick=4)
def test_random_networks_and_plans(rng):
    assert_equals_golden(*quick_core(rng))


@seeds(4, quick=1)
def test_layers_round_each_in_its_own_mode(rng):
    assert_equals_golden(*quick_core(rng, roundings=True))


@needs_icarus
@pytest.mark.parametrize("rounding", ["half_even", "odd"])
def test_a_rounding_mode_at_every_shift_and_in_another_model(rounding, tmp_path):
    """Each neuron halves its input once more than the last, and both signs meet every tie."""
    layer = Convolution(
        weights=np.ones((8, 1), np.int64),
        biases=np.zeros(8, np.int64),
        shifts=np.arange(8),
        activation="score",
        reach=LayerGeometry(maps=(0,)),
        rounding=rounding,
    )
    network = Cnn(
        shape=(1, 1, 1),
        format=Format(8, signed=True),
        precision=Precision(),
        layers=(layer,),
        output="scores",
    )
    rows = np.array([sign * n << k for sign in (1, -1) for n in (1, 3, 5) for k in range(5)])
    core = CnnCore(network, plan=Plan(lanes=2, reloadable=True))
    design = export(core)
    assert lint(tmp_path, design.verilog) == ""
    assert check_design(design, rows[:, None], simulator="icarus").messages == []
    halves_up = replace(network, layers=(replace(layer, rounding=None),))
    with pytest.raises(InputError, match=r"layers\.0\.rounding"):
        core.contract().memory.check_wiring(network, halves_up)


@needs_icarus
@seeds(5, quick=1)
def test_their_verilog_passes_lint_and_has_no_x(rng, tmp_path):
    paired = bool(rng.integers(2))
    core, rows = quick_core(rng, narrow=paired, paired=paired, reloadable=True)
    design = export(core)
    assert lint(tmp_path, design.verilog) == ""
    assert ("SB_MAC16" in design.verilog) == paired
    assert check_design(design, rows, simulator="icarus").messages == []


@seeds(4, quick=1)
def test_a_perceptron_in_stages(rng):
    network, rows = random_mlp(rng)
    assert_equals_golden(MlpCore(network, plan=random_plan(rng, Cnn.of(network))), rows[:6])


def test_spare_lanes_make_places_side_by_side(rng):
    network, rows = convolution(rng, 3, 4, Window((3, 3)))
    narrow, wide = (CnnCore(network, plan=Plan(lanes=lanes)) for lanes in (4, 16))
    assert_equals_golden(wide, rows)
    assert wide.contract().workload.stages[0].readings[0].size == (3, 6)
    assert wide.timing.interval < 0.75 * narrow.timing.interval


def test_a_depthwise_pass_reads_only_its_own_channels(rng):
    network, rows = convolution(rng, 16, 16, Window((3, 3), (1, 3)), groups=16)
    core = CnnCore(network, plan=Plan(lanes=8, skips_zeros=True))
    assert core.contract().workload.stages[0].readings[0].sliced
    assert_equals_golden(core, rows)


def test_zeros_are_skipped_after_a_relu_too(rng):
    network, rows = convolution(rng, 8, 8, Window((3, 3)))
    (first,) = network.layers
    second = Convolution(
        **vars(random_layer(rng, 2, 32, "score", Precision(), Format(8))),
        reach=LayerGeometry(maps=(1,), window=Window((1, 4))),
    )

    def clocks(bias):
        constant = replace(
            first, activation="relu", biases=first.biases * 0 + bias, weights=0 * first.weights
        )
        core = CnnCore(
            replace(network, layers=(constant, second)), plan=Plan(lanes=8, skips_zeros=True)
        )
        return core.timing.mean(rows)[0]

    assert clocks(100) - clocks(-100) == 32 - 4


@seeds(6)
def test_the_stored_contract_gives_the_same_trace_and_loads_another_model(rng):
    core, rows = quick_core(rng, reloadable=True)
    contract = msgspec.json.decode(msgspec.json.encode(core.contract()), type=Contract)
    built, network = BuiltCore(contract, core.network, core.memory_image()), core.network
    assert make_trace(built, rows) == make_trace(core, rows)
    layers = tuple(
        replace(layer, weights=~layer.weights, biases=layer.biases // 2) for layer in network.layers
    )
    other = replace(network, layers=layers)
    assert (
        built.image_for(other)
        == CnnCore(other, plan=core.plan).memory_image()
        != core.memory_image()
    )


def test_a_model_with_another_window_is_not_loaded(rng):
    network, _ = convolution(rng, 2, 3, Window((3, 3)))
    core = CnnCore(network, plan=Plan(reloadable=True))
    (layer,) = network.layers
    moved = replace(layer, reach=LayerGeometry(maps=(0,), window=Window((3, 3), (2, 1))))
    with pytest.raises(InputError, match=r"layers\.0\.reach\.window\.stride"):
        BuiltCore(core.contract(), network, core.memory_image()).image_for(
            replace(network, layers=(moved,))
        )


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (lambda: Plan(lanes=3, stages=(StagePlan(1, 2),)), "share out the plan's 3 lanes"),
        (lambda: Plan(lanes=2, stages=(StagePlan(2, 2),)), "the network's 1 layers"),
        (lambda: Plan(paired=True), "up to 8 bits"),
    ],
)
def test_a_plan_that_cannot_be_is_refused(rng, plan, cause):
    network, _ = convolution(rng, 1, 2, Window(), format=Format(16))
    with pytest.raises(InputError, match=cause):
        CnnCore(network, plan=plan())


@pytest.mark.slow
@pytest.mark.parametrize("signed", [False, True])
def test_a_dsp_block_makes_two_products_of_negative_operands(rng, signed):
    network, rows = convolution(rng, 2, 4, Window((3, 3)), format=Format(8, signed))
    assert network.layers[0].weights.min() == -128
    assert rows.min() < 0 if signed else rows.max() > 127
    design = export(CnnCore(network, plan=Plan(lanes=4, paired=True, reloadable=True)))
    assert check_design(design, rows, mapped_to=ICEBREAKER, simulator="icarus").messages == []
    # Only the block's own setting changes, so this also shows that it is the block that ran.
    wrong = design.verilog.replace(f".A_SIGNED(1'b{signed:d})", f".A_SIGNED(1'b{not signed:d})")
    assert (
        check_design(
            replace(design, verilog=wrong), rows, mapped_to=ICEBREAKER, simulator="icarus"
        ).mismatches
        > 0
    )
