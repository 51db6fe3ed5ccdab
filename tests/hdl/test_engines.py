"""Every engine equals its golden model and its timing contract, whatever its shape and plan."""

from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import neuroloom as nl
from neuroloom import hdl
from neuroloom.hdl import Plan
from neuroloom.sim.python_sim import check_layers
from support import engines
from support.cases import seeds
from support.circuits import GOALS, assert_equals_golden, nncs_with_rows
from support.learners import random_learner
from support.stored import FOLDER


def some_plan(rng, **options):
    return Plan(
        lanes=int(rng.integers(1, 8)),
        field_lanes=int(rng.choice([1, 2, 4, 8])),
        projection_lanes=int(rng.integers(1, 4)),
        **options,
    )


@seeds(8, quick=2)
@pytest.mark.parametrize("form", ["plain", "skipping", "several", "grown"])
def test_mlp(rng, form):
    network, rows = engines.random_mlp(
        rng, copies=3 if form == "several" else 1, grown=form == "grown"
    )
    assert_equals_golden(
        hdl.MlpCore(network, plan=some_plan(rng, skips_zeros=form == "skipping")), rows
    )


@seeds(3, quick=1)
@pytest.mark.parametrize("wild", [False, True])
def test_learner(rng, wild):
    network, rows = random_learner(rng, wild=wild, count=4)
    in_spram = ("filter",) if rng.integers(2) else ()
    plan = some_plan(rng, skips_zeros=bool(rng.integers(2)), reloadable=True, in_spram=in_spram)
    assert_equals_golden(hdl.LearnerCore(network, plan=plan), rows)


@seeds(7, quick=2)
@pytest.mark.parametrize("dense", [False, True])
def test_hopfield(rng, dense):
    network, rows = engines.random_hopfield(rng, dense=dense)
    assert_equals_golden(hdl.HopfieldCore(network, plan=some_plan(rng)), rows)


@seeds(4, quick=1)
def test_autoassociator(rng):
    network, rows = engines.random_bank(rng)
    assert_equals_golden(hdl.AutoassociatorCore(network, plan=some_plan(rng)), rows)


@seeds(3, quick=1)
def test_cascade(rng):
    network, rows = engines.random_cascade(rng)
    assert_equals_golden(hdl.CascadeCore(network, plan=some_plan(rng)), rows)


@seeds(5, quick=1)
def test_mrl(rng):
    network, rows = engines.random_mrl(rng)
    assert_equals_golden(hdl.MrlCore(network, plan=some_plan(rng)), rows)


@pytest.mark.slow
@settings(max_examples=15)
@given(nncs_with_rows(), st.integers(1, 5))
def test_folded_nnc(case, lanes):
    network = replace(case[0], emit_template=False)
    assume(not hdl.FoldedNncCore.cannot_fold(network))
    assert_equals_golden(hdl.FoldedNncCore(network, plan=Plan(lanes=lanes)), case[1][:12])


@seeds(24, quick=6)
def test_rules(rng):
    network, rows = engines.random_rules(rng)
    core = hdl.RulesCore(network, goal=GOALS[rng.integers(len(GOALS))])
    assert_equals_golden(core, rows)
    if core.goal == "paper":
        assert check_layers(core, rows)["mismatches"] == 0


@pytest.mark.parametrize(
    ("goal", "lanes"), [("area", (1, 1)), ("throughput", (4, 2)), ("latency", (8, 4))]
)
def test_the_goal_sizes_a_hopfield_memory(goal, lanes):
    model = nl.load_model(FOLDER.with_name("v1") / "hopfield.model")
    plan = nl.core_for(model, goal, board="icebreaker").plan
    assert (plan.field_lanes, plan.projection_lanes) == lanes
