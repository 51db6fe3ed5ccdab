"""The golden models against definitions that share nothing with them."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuroloom.reference import Amaxnet, Format, InputError, Nnc
from support.circuits import awkward_values, formats, nncs_with_rows


def assert_is_a_stable_sort(format, rows):
    inputs = len(rows[0])
    for rank in range(1, inputs + 1):
        result = Amaxnet(inputs=inputs, format=format, rank=rank).predict(np.array(rows))
        expected = [sorted((value, i) for i, value in enumerate(row))[rank - 1] for row in rows]
        assert list(zip(result["value"], result["index"], strict=True)) == expected


@pytest.mark.parametrize(("inputs", "bits"), [(1, 3), (2, 4), (3, 3), (4, 2), (5, 2), (8, 1)])
@pytest.mark.parametrize("signed", [False, True])
def test_amaxnet_is_a_stable_sort_of_every_input(inputs, bits, signed):
    format = Format(bits, signed)
    assert_is_a_stable_sort(
        format, list(product(range(format.low, format.high + 1), repeat=inputs))
    )


@given(formats(62), st.integers(1, 32), st.integers(0, 999))
def test_amaxnet_is_a_stable_sort_with_duplicates_and_extremes(format, inputs, seed):
    rows = awkward_values(np.random.default_rng(seed), format, (6, inputs))
    assert_is_a_stable_sort(format, rows.tolist())


def test_a_run_time_rank_follows_the_elements():
    rows = np.array([[5, 2, 5, 9, rank] for rank in range(6)])
    result = Amaxnet(inputs=4, format=Format(4)).predict(rows)
    assert result["value"].tolist() == [0, 2, 5, 5, 9, 0]
    assert result["index"].tolist() == [0, 1, 0, 2, 3, 0]


def nearest_by_loops(network, row):
    if network.code:
        code = zip(network.code.sources, network.code.thresholds, strict=True)
        row = [int(row[source] >= level) for source, level in code]
    distances = [
        sum(
            {"l1": abs(x - t), "squared": (x - t) ** 2, "mismatch": int(x != t)}[network.metric]
            for x, t, care in zip(row, template, cares, strict=True)
            if care
        )
        for template, cares in zip(network.templates, network.cared, strict=True)
    ]
    least, classes = min(distances), network.template_classes
    winner = distances.index(least)
    return {
        "class_index": classes[winner],
        "distance": least,
        "tie": len({c for c, d in zip(classes, distances, strict=True) if d == least}) > 1,
        "reject": network.reject_distance is not None and least > network.reject_distance,
        "winner": winner,
        "template": network.templates[winner].tolist(),
    }


@given(nncs_with_rows())
def test_nnc_finds_the_nearest_template(case):
    network, rows = case
    expected = [nearest_by_loops(network, row) for row in rows]
    for result in network.predict(rows), network.layers({"features": rows})[-1]:
        for field in network.result_layout.fields:
            assert result[field.name].tolist() == [answer[field.name] for answer in expected]
            assert field.format.holds(result[field.name])


def test_a_tie_of_classes_two_and_three_is_not_five():
    templates = np.array([[0, 0, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1]])
    network = Nnc(features=3, format=Format(1), templates=templates, template_classes=np.arange(4))
    result = network.predict(np.array([[1, 1, 1]]))
    assert (result["class_index"][0], result["distance"][0], result["tie"][0]) == (2, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"templates": np.array([[0, 4]])}, "template values must be unsigned 2-bit"),
        ({"templates": np.array([[0]])}, "templates need 2 columns"),
        ({"template_classes": np.array([0, 1])}, "one class index"),
        ({"care": np.array([[2, 0]])}, "'care' needs a 0 or a 1"),
        ({"metric": "l2"}, "not 'l2'"),
    ],
)
def test_an_inconsistent_nnc_is_refused(options, message):
    good = {"templates": np.array([[0, 3]]), "template_classes": np.array([0])}
    with pytest.raises(InputError, match=message):
        Nnc(features=2, format=Format(2), **good | options)
