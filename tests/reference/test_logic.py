from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from neuroloom.reference import InputError, Logic, TableLayer
from support.circuits import logic_with_rows


def by_hand(network, row):
    """One table at a time, from its contents written out as text."""
    bits = row.tolist()
    for layer in network.layers:
        bits = [
            int(f"{contents:016b}"[::-1][int("".join(str(bits[i]) for i in sources[::-1]), 2)])
            for sources, contents in zip(layer.sources.tolist(), layer.contents, strict=True)
        ]
    counts = network.biases.tolist()
    for bit, vote in zip(bits, network.votes, strict=True):
        counts[vote] += bit
    winner = counts.index(max(counts))
    return winner, counts.pop(winner) - max(counts)


@given(logic_with_rows())
def test_it_equals_a_plain_reading_of_its_tables(case):
    network, rows = case
    result = network.predict(rows)
    wanted = [by_hand(network, row) for row in rows]
    assert list(zip(result["class_index"], result["margin"], strict=True)) == wanted
    if network.reject_margin is not None:
        assert result["reject"].tolist() == [lead < network.reject_margin for _, lead in wanted]


def parity_network():
    """Class 1 has the XOR of two bits, and class 0 its inverse."""
    layer = TableLayer(sources=np.array([[0, 1, 0, 0]] * 2), contents=np.array([0x9999, 0x6666]))
    return Logic(features=2, layers=(layer,), votes=np.arange(2), biases=np.zeros(2, int))


def test_two_tables_tell_parity_and_a_bias_makes_ties_that_the_first_class_wins():
    rows = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    assert parity_network().predict(rows)["class_index"].tolist() == [0, 1, 1, 0]
    result = replace(parity_network(), biases=np.array([1, 0]), reject_margin=1).predict(rows)
    assert result["class_index"].tolist() == [0, 0, 0, 0]
    assert (result["margin"].tolist(), result["reject"].tolist()) == ([2, 0, 0, 2], [0, 1, 1, 0])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"features": 1}, "bits 0 to 0"),
        ({"layers": ()}, "at least one layer"),
        ({"votes": np.array([0, 2])}, "class from 0 to 1"),
        ({"votes": np.array([0])}, "each last table"),
        ({"biases": np.array([0])}, "two classes"),
        ({"biases": np.array([0, -1])}, "a bias is from 0"),
        ({"reject_margin": -1}, "0 or more"),
    ],
)
def test_a_network_that_makes_no_sense_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        replace(parity_network(), **change)


@pytest.mark.parametrize(("sources", "contents"), [([[0] * 3], [1]), ([[0] * 4], [1 << 16])])
def test_a_table_has_four_pins_and_sixteen_entries(sources, contents):
    with pytest.raises(InputError, match="table"):
        TableLayer(sources=np.array(sources), contents=np.array(contents))
