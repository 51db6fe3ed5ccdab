from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from neuroloom.hdl import NncCore
from neuroloom.reference import Format, Nnc
from neuroloom.sim.python_sim import check_layers
from support.circuits import TUNED_GOALS, assert_equals_golden, nncs_with_rows, small_nnc


@pytest.mark.slow
@settings(max_examples=60)
@given(nncs_with_rows(), st.sampled_from(TUNED_GOALS))
def test_the_tuned_form_equals_the_golden_model(case, goal):
    assert_equals_golden(NncCore(case[0], goal=goal), case[1])


@pytest.mark.slow
@settings(max_examples=15)
@given(nncs_with_rows(most_templates=4, metrics=("mismatch", "l1")))
def test_the_papers_form_has_twelve_layers_that_each_equal_the_golden_model(case):
    network, rows = case
    core = NncCore(network, goal="paper")
    assert core.timing.latency == len(core.datapath.layers) == 12
    assert check_layers(core, rows) == {"mismatches": 0, "messages": []}


def test_the_layer_check_finds_a_wrong_template_in_the_first_layer():
    network, rows = small_nnc()
    core = NncCore(
        replace(network, templates=network.templates ^ np.eye(6, 8, dtype=int)), goal="paper"
    )
    core.network = network
    assert "layer 1 " in check_layers(core, rows[:2])["messages"][0]


def binary_nnc(templates):
    classes = np.arange(len(templates)) % 7
    return Nnc(features=32, format=Format(1), templates=templates, template_classes=classes)


@pytest.mark.parametrize("goal", TUNED_GOALS)
def test_ties_survive_several_rounds_of_selection(goal):
    rng = np.random.default_rng(1)
    templates = rng.integers(2, size=(9, 32))[rng.integers(9, size=30)]
    rows = templates[rng.integers(30, size=50)] ^ (rng.random((50, 32)) < 0.3)
    assert binary_nnc(templates).predict(rows)["tie"].mean() > 0.5
    assert_equals_golden(NncCore(binary_nnc(templates), goal=goal), rows)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(13, 20), st.booleans(), st.sampled_from([6, 12, 24]))
def test_many_small_scores_meet_as_thermometers_in_the_latency_form(seed, count, sparse, features):
    rng = np.random.default_rng(seed)
    templates = rng.integers(2, size=features) ^ (rng.random((count, features)) < 0.25)
    templates[rng.integers(count)] = templates[0]
    network = Nnc(
        features=features,
        format=Format(1),
        templates=templates,
        template_classes=rng.integers(rng.choice([2, 30]), size=count),
        care=(rng.random(templates.shape) < 0.4).astype(np.int64) if sparse else None,
        emit_template=True,
    )
    noise = rng.random((40, features)) < rng.random((40, 1))
    core = NncCore(network, goal="latency")
    assume(any("_within_" in node.name for node in core.datapath.staged.graph.nodes))
    assert_equals_golden(core, templates[rng.integers(count, size=40)] ^ noise)


def test_a_long_sum_among_short_ones_has_a_thermometer_too():
    rng = np.random.default_rng(7)
    templates = rng.integers(2, size=32) ^ (rng.random((14, 32)) < 0.1)
    templates[3] ^= 1
    care = np.ones_like(templates)
    care[4:] = rng.random((10, 32)) < 0.3
    core = NncCore(replace(binary_nnc(templates), care=care), goal="latency")
    assert any(node.name.endswith("_way") for node in core.datapath.staged.graph.nodes)
    rows = templates[rng.integers(14, size=150)] ^ (rng.random((150, 32)) < rng.random((150, 1)))
    assert_equals_golden(core, rows)


def test_what_templates_share_is_computed_once():
    rng = np.random.default_rng(2)
    unlike = rng.integers(2, size=(12, 32))
    alike = unlike[0] ^ (rng.random((12, 32)) < 0.1)
    assert NncCore(binary_nnc(alike)).size().luts < 0.7 * NncCore(binary_nnc(unlike)).size().luts


def test_each_goal_places_registers_for_itself():
    cores = {goal: NncCore(small_nnc()[0], goal=goal) for goal in TUNED_GOALS}
    assert cores["latency"].timing.latency == 1 < cores["area"].timing.latency
    assert cores["area"].size().cells < cores["throughput"].size().cells
