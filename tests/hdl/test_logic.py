from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neuroloom.hdl import LogicCore
from neuroloom.hdl.tuned.graph import GateGraph
from neuroloom.hdl.tuned.lookup import _shortest
from neuroloom.hdl.tuned.sums import Sum, total
from neuroloom.reference import InputError, TableLayer
from neuroloom.sim.python_sim import replay
from neuroloom.sim.trace import make_trace
from support.circuits import TUNED_GOALS, assert_equals_golden, logic_with_rows, random_logic


@settings(max_examples=50)
@given(logic_with_rows(), st.sampled_from(TUNED_GOALS))
def test_the_core_equals_the_golden_model_under_stalls(case, goal):
    assert_equals_golden(LogicCore(case[0], goal=goal), case[1])


@pytest.mark.slow
@pytest.mark.parametrize("goal", TUNED_GOALS)
@pytest.mark.parametrize(("classes", "last"), [(2, 150), (26, 130)])
def test_long_counts_and_many_rounds(goal, classes, last):
    rng = np.random.default_rng(3)
    network = random_logic(rng, 20, [40, last], classes)
    assert_equals_golden(LogicCore(network, goal=goal), rng.integers(2, size=(40, 20)))


def test_one_wrong_entry_of_one_table_is_found():
    rng = np.random.default_rng(4)
    network = random_logic(rng, 6, [12], 2)
    (layer,) = network.layers
    wrong = replace(layer, contents=layer.contents ^ (np.arange(12) == 5))
    core = LogicCore(replace(network, layers=(wrong,)))
    core.network = network
    rows = np.array(list(product((0, 1), repeat=6)))
    assert replay(core, make_trace(core, rows))[0]["mismatches"]


def test_a_formula_gives_the_entries_that_it_was_made_from():
    cases = np.array(list(product((0, 1), repeat=4)))[:, ::-1].T
    for contents in np.random.default_rng(5).integers(1, 2**16 - 1, 2000).tolist():
        entries = tuple(contents >> i & 1 for i in range(16))
        assert tuple(_shortest(entries)[1](*cases) & 1) == entries


def test_tables_that_nothing_reads_cost_nothing():
    rng = np.random.default_rng(6)
    network = random_logic(rng, 12, [20, 20], 3)
    first, last = network.layers
    more = TableLayer(
        sources=np.concatenate([first.sources, rng.integers(12, 300, size=(500, 4))]),
        contents=np.concatenate([first.contents, rng.integers(2**16, size=500)]),
    )
    padded = replace(network, features=300, layers=(more, last))
    assert LogicCore(padded).size() == LogicCore(network).size()


def test_counting_takes_fewer_luts_than_full_adders_would():
    graph, ones = GateGraph(127), Sum()
    for bit in graph.inputs:
        ones.add(bit)
    total(graph, "ones", ones, 7)
    assert sum(node.luts for node in graph.nodes) < 0.88 * 2 * (127 - 7)


def test_no_paper_has_this_kind():
    with pytest.raises(InputError, match="another --goal"):
        LogicCore(random_logic(np.random.default_rng(0), 4, [4], 2), goal="paper")
