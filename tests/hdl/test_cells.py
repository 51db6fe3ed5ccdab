from fractions import Fraction
from itertools import product

import pytest

from neuroloom.hdl import LinearNeuron, QuasiLinearNeuron, ThresholdNeuron
from neuroloom.reference import Format, InputError
from support.circuits import run_bench

ACTIVATIONS = {
    LinearNeuron: lambda x: x,
    QuasiLinearNeuron: lambda x: max(x, 0),
    ThresholdNeuron: lambda x: int(x >= 0),
}
CATALOGUE = [
    ([Format(3), Format(3)], [1, -1], 0),
    ([Format(3, True), Format(2)], [-3, 5], 2),
    ([Format(4, True, 2), Format(2, False, 1)], [0.75, -1.5], -0.125),
    ([Format(1, True), Format(3, True)], [-1, -4], 0),
    ([Format(2), Format(2)], [2, 0], -1),
    ([Format(2)], [-1], 9),
]


@pytest.mark.parametrize("kind", ACTIVATIONS)
@pytest.mark.parametrize(("inputs", "weights", "threshold"), CATALOGUE)
def test_a_neuron_is_exact_for_every_input(kind, inputs, weights, threshold):
    neuron = kind(inputs, weights, threshold=threshold)

    async def bench(ctx):
        for stored in product(*(range(x.low, x.high + 1) for x in inputs)):
            total = -Fraction(threshold)
            for i, value in enumerate(stored):
                ctx.set(neuron.x[i], value)
                total += Fraction(weights[i]) * Fraction(value, 2 ** inputs[i].fraction)
            await ctx.tick()
            got = Fraction(ctx.get(neuron.y), 2**neuron.format.fraction)
            assert got == ACTIVATIONS[kind](total)

    run_bench(neuron, bench)


def test_widths_come_from_the_reachable_range():
    bytes_ = [Format(8)] * 2
    assert LinearNeuron(bytes_, [1, 1]).format == Format(9)
    assert LinearNeuron(bytes_, [1, -1]).format == Format(9, signed=True)
    assert QuasiLinearNeuron(bytes_, [1, -1]).format == Format(8)
    assert LinearNeuron([Format(1)] * 64, [-1] * 64, threshold=-64).format == Format(7)


def test_a_weight_that_binary_cannot_hold_is_refused():
    with pytest.raises(InputError, match=r"0\.1 is not exact"):
        LinearNeuron([Format(4)], [0.1])
