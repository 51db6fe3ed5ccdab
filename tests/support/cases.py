"""Parameters of which a few run in `make test`, and the rest in `make test-slow`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(values, *quick):
    assert set(quick) <= set(values)
    return [value if value in quick else slow(value) for value in values]


def seeds(count, *, quick=None):
    """Runs a test with ``count`` different `rng` fixtures. Only the first ``quick`` are quick."""
    numbers = range(count)
    return pytest.mark.parametrize("rng", slow_except(numbers, *numbers[:quick]), indirect=True)
