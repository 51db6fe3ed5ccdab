import numpy as np
import pytest

from neuroloom.kinds.hopfield.memories import hebbian_weights, projection_layer
from neuroloom.reference import Hopfield
from neuroloom.reference.models.hopfield import COEFFICIENT
from support import engines


def memory(patterns, **form):
    form = form or {"projection": projection_layer(patterns)}
    return Hopfield(patterns=patterns, pattern_classes=np.arange(len(patterns)), **form)


def alike(rng, count, neurons):
    """Like characters, they share most of their paper."""
    return ((rng.random(neurons) < 0.15) ^ (rng.random((count, neurons)) < 0.08)).astype(int)


@pytest.mark.parametrize(("count", "neurons"), [(14, 1600), (3, 40), (30, 400)])
def test_stored_patterns_are_fixed_points(count, neurons):
    patterns = alike(np.random.default_rng(0), count, neurons)
    result = memory(patterns).predict(patterns)
    assert result["class_index"].tolist() == list(range(count))
    assert result["stable"].all()
    assert not result["distance"].any()


def test_repeated_and_dependent_patterns_are_fixed_points_too():
    a, b = np.random.default_rng(0).integers(2, size=(2, 2, 20))
    patterns = np.array([np.r_[a[i], b[j]] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1), (0, 0))])
    patterns = np.vstack([patterns, 1 - patterns[1]])
    network = memory(patterns)
    assert (network.update(patterns) == patterns).all()
    assert network.predict(patterns[:1])["reject"] == 1  # two classes at distance 0


@pytest.mark.parametrize("seed", range(5))
def test_the_factored_form_is_the_dense_projection_within_its_rounding_bound(seed):
    rng = np.random.default_rng(seed)
    patterns = alike(rng, 14, 1600)
    states = patterns[rng.integers(14, size=200)] ^ (
        rng.random((200, 1600)) < rng.random((200, 1)) / 2
    )
    stored = 2.0 * patterns - 1
    exact = (2 * states - 1) @ np.linalg.pinv(stored) @ stored
    network, unit = memory(patterns), 2.0**-COEFFICIENT.fraction
    # Each coefficient is off by half a step, and by half a step of each of its weights.
    steps = 0.5 + (14 * 1600 / 4 + 1) / 2.0**network.projection.shifts
    bound = unit * steps.sum()
    assert bound < 0.08
    assert np.abs(network.field(states) * unit - exact).max() <= bound
    clear = np.abs(exact) > bound
    assert (network.update(states)[clear] == (exact > 0)[clear]).all()


@pytest.mark.parametrize(
    ("load", "recalls"), [(0.05, True), (0.11, True), (0.18, False), (0.25, False)]
)
def test_hebbian_recall_fails_near_the_known_capacity(load, recalls):
    patterns = np.random.default_rng(0).integers(2, size=(int(load * 1000), 1000))
    network = memory(
        patterns,
        weights=hebbian_weights(patterns),
        weight_bits=9,
        iterations=60,
        until_stable=True,
        emit_pattern=True,
    )
    wrong = (network.predict(patterns[:40])["pattern"] != patterns[:40]).mean(axis=1)
    assert (np.median(wrong) < 0.02) == recalls


@pytest.mark.parametrize("seed", range(30))
def test_updates_stop_and_cycle_as_a_plain_loop_says(seed):
    network, rows = engines.random_hopfield(
        np.random.default_rng(seed), dense=True, emit_pattern=True
    )
    result = network.predict(rows)
    for i, row in enumerate(rows.tolist()):
        history = [row]
        while len(history) <= network.iterations:
            fields = [
                sum(w if x else -w for w, x in zip(weights, history[-1], strict=True))
                for weights in network.weights
            ]
            history.append(
                [x if h == 0 else int(h > 0) for h, x in zip(fields, history[-1], strict=True)]
            )
            stable = history[-1] == history[-2]
            cycle = not stable and history[-3:-2] == history[-1:]
            if network.until_stable and (stable or cycle):
                break
        got = [result[name][i].tolist() for name in ("pattern", "iterations", "stable", "cycle")]
        assert got == [history[-1], len(history) - 1, stable, cycle]
        assert result["distance"][i] == min(
            (pattern != history[-1]).sum() for pattern in network.patterns
        )
        assert any(row) or not network.reject_blank or result["reject"][i]
