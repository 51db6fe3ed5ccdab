"""The integer filter against least squares in float64, solved by the normal equations."""

from dataclasses import replace

import numpy as np
import pytest

from neuroloom.reference import Filter, InputError
from neuroloom.reference.models.kalman import COUNT, ONE, WORD, operands_of
from support.learners import random_learner

INPUTS, OUTPUTS, PENALTY = 13, 3, 1 / 16


def lessons(rng, count):
    labels = rng.integers(OUTPUTS, size=count)
    centres = np.random.default_rng(0).random((OUTPUTS, INPUTS - 1)) / 2
    x = np.clip(centres[labels] + rng.normal(0, 0.15, (count, INPUTS - 1)), 0, 0.99)
    return np.c_[np.rint(x * 256).astype(int) * ONE // 256, np.full(count, ONE)], labels


def after(state, x, labels):
    for sample, label in zip(x, labels, strict=True):
        state = state.taught(sample, label)
    return state


def least_squares(x, labels, memory):
    """The weights and the covariance, where each lesson fades by the filter's factor."""
    kept = (1 + 1 / (2 * memory)) ** -2.0
    weighted = x.T / ONE * kept ** np.arange(len(x), 0, -1)
    covariance = np.linalg.inv(weighted @ x / ONE + PENALTY * kept ** len(x) * np.eye(INPUTS))
    return (covariance @ weighted @ np.eye(OUTPUTS)[labels]).T, covariance


@pytest.mark.parametrize(("count", "memory"), [(5, 4096), (40, 4096), (3000, 16384), (1000, 128)])
def test_it_equals_least_squares_with_forgetting(rng, count, memory):
    x, labels = lessons(rng, count)
    state = after(Filter.blank(INPUTS, OUTPUTS, memory=memory), x, labels)
    weights, covariance = least_squares(x, labels, memory)
    root = operands_of(state.root) / ONE
    assert np.abs(operands_of(state.weights) / ONE - weights).max() < 0.02
    # Along the best-known direction, the root is only some tens of its least steps long.
    assert np.abs(np.linalg.eigvals(root.T @ root @ np.linalg.inv(covariance)) - 1).max() < 0.1
    assert np.abs(state.scores(x) / ONE - x / ONE @ weights.T).max() < 0.01
    assert state.saturations == 0


def test_a_short_memory_follows_a_change_that_a_long_one_resists(rng):
    x, labels = lessons(rng, 1400)
    labels[1000:] = (labels[1000:] + 1) % OUTPUTS
    short, long = (after(Filter.blank(INPUTS, OUTPUTS, memory=n), x, labels) for n in (64, 4096))
    assert (short.scores(x[1000:]).argmax(axis=1) == labels[1000:]).mean() > 0.95
    assert (long.scores(x[1000:]).argmax(axis=1) == labels[1000:]).mean() < 0.2


def test_one_sample_for_ever_leaves_the_covariance_bounded_and_the_filter_able_to_learn(rng):
    x, labels = lessons(rng, 300)
    state = after(Filter.blank(INPUTS, OUTPUTS, memory=32), x, labels)
    # Without the limit, the root would grow by a factor of 10²⁰.
    state = after(state, [x[0]] * 3000, [labels[0]] * 3000)
    assert 4 <= np.abs(operands_of(state.root)).max() / ONE < 4.5
    assert state.saturations == 0
    changed = (labels + 1) % OUTPUTS
    assert (after(state, x, changed).scores(x).argmax(axis=1) == changed).mean() > 0.9


def test_a_dead_input_does_not_stop_the_forgetting(rng):
    x, labels = lessons(rng, 1400)
    x[:, 0], labels[1000:] = 0, (labels[1000:] + 1) % OUTPUTS
    state = after(Filter.blank(INPUTS, OUTPUTS, memory=64), x, labels)
    assert (state.scores(x[1000:]).argmax(axis=1) == labels[1000:]).mean() > 0.95


def test_what_does_not_fit_saturates_and_is_counted():
    full = np.full((2, 2), WORD.high)
    state, x = Filter(weights=full, root=0 * full, memory=16), np.array([ONE, ONE])
    assert state.scores(x[None]).tolist() == [[32767, 32767]]
    assert state.taught(x, 0).saturations == 2
    assert replace(state, saturations=COUNT.high - 1).taught(x, 0).saturations == COUNT.high


def test_a_sample_is_answered_before_it_teaches_and_only_a_class_teaches(rng):
    network, rows = random_learner(rng)
    rows[:3, -1] = 0, network.filter.outputs + 1, 1
    results, same = network.learn(rows[:2])
    assert same.filter is network.filter
    results, changed = network.learn(rows[:3])
    assert (results["scores"] == network.predict(rows[:3])["scores"]).all()
    assert (changed.filter.weights != network.filter.weights).any()


@pytest.mark.parametrize(
    "change",
    [{"memory": 100}, {"root": np.zeros((2, 3), int)}, {"weights": np.full((2, 2), 1 << 27)}],
)
def test_a_damaged_filter_is_refused(change):
    with pytest.raises(InputError, match="filter"):
        replace(Filter.blank(2, 2, memory=16), **change)
