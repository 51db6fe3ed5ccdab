import numpy as np
import pytest

import neuroloom as nl
from neuroloom.kinds.mrl import nodes as mrl
from neuroloom.kinds.mrl.nodes import FloatMrl, Nodes
from neuroloom.kinds.mrl.training import figure_of_merit
from support.cases import slow
from support.data import accuracy, split_digits

TRAIN, TEST = split_digits()


@pytest.mark.parametrize(("rank", "start"), [(5, -3), (5, 3), (2, -3), (8, 3)])
def test_one_node_finds_a_rank_filter_from_far_away(rank, start):
    rng = np.random.default_rng(0)
    windows, node = rng.random((4000, 9), np.float32) - 0.5, Nodes.random(9, 1, rng, centre=0)
    node.rho[:] = start
    network, wanted = FloatMrl([node], "linear", gain=1), np.sort(windows)[:, [-rank]]
    list(network.fit(windows, wanted, epochs=60, rng=rng, classify=False))
    assert node.ranks.tolist() == [rank]
    assert np.abs(network.outputs(windows) - wanted).mean() < 0.01


def test_gradients_match_finite_differences(monkeypatch):
    monkeypatch.setattr(mrl, "_PULSE_WIDTH", 1e-7)
    rng = np.random.default_rng(1)
    nodes = Nodes(*(p.astype(float) for p in Nodes.random(6, 3, rng).parameters), centre=0.5)
    y, at_sums = rng.random((5, 6)), rng.normal(size=(5, 3))

    def loss():
        return (at_sums * nodes.sums(y, nodes.at_rank(nodes.sorted_inputs(y)))).sum()

    (at_a, _, *others), at_y = nodes.gradients(y, nodes.sorted_inputs(y), at_sums)
    for values, gradient in zip(
        [nodes.a, nodes.b, nodes.tau, nodes.mix, y], [at_a, *others, at_y], strict=True
    ):
        direction, before = rng.normal(size=values.shape) * 1e-7, loss()
        values += direction
        assert loss() - before == pytest.approx((gradient * direction).sum(), rel=1e-3)


@pytest.mark.parametrize("type", [1, slow(2)])
def test_both_types_learn_digits_and_use_their_ranks(type):
    model = nl.train_mrl(TRAIN, type=type, components=20, hold_out=False)
    facts = model.training
    assert accuracy(model, TEST) > 0.9
    assert facts["train_float_accuracy"] - facts["train_accuracy"] < 0.005
    assert facts["accuracy_without_ranks"] < facts["train_accuracy"]


def test_the_figure_of_merit_of_a_worked_example():
    # One error is rejected from 0.6 up: 6 thresholds with 50% errors, and 4 with 50% rejects.
    assert figure_of_merit(
        np.array([[0.95, 0.05], [0.55, 0.45]]), np.array([0, 1])
    ) == pytest.approx(25)
