"""The engines' golden models, against definitions in plain Python numbers."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from neuroloom.reference import Format, InputError, Layer, Mlp, Precision
from neuroloom.reference.models.autoassociator import zones
from neuroloom.reference.models.decision import two_nearest, unsure
from neuroloom.reference.models.mlp import parity_codes
from support import engines

SEEDS = pytest.mark.parametrize("seed", range(25))


def neuron(layer, n, inputs, bits):
    total = sum(int(w) * int(x) for w, x in zip(layer.weights[n], inputs, strict=True)) + int(
        layer.biases[n]
    )
    z = math.floor(Fraction(total, 2 ** int(layer.shifts[n])) + Fraction(1, 2))
    one, real = 2 ** (bits - 1) - 1, max(-512, min(511, z)) / 64
    bipolar = round(one * (1 - math.exp(-real)) / (1 + math.exp(-real)))
    return {
        "linear": max(-one - 1, min(one, z)),
        "relu": max(0, min(2**bits - 1, z)),
        "threshold": int(z >= 0),
        "score": max(-32768, min(32767, z)),
        "bipolar": bipolar,
        "sigmoid": bipolar + one,
    }[layer.activation]


def through(layers, row, bits):
    everything = latest = list(row)
    for layer in layers:
        inputs = latest if layer.sources is None else [everything[i] for i in layer.sources]
        latest = [neuron(layer, n, inputs, bits) for n in range(len(layer))]
        everything = everything + latest
    return latest


@SEEDS
def test_an_mlp_is_its_neurons(seed):
    rng = np.random.default_rng(seed)
    network, rows = engines.random_mlp(
        rng, copies=1 + seed % 2, grown=seed % 3 == 0, output="scores"
    )
    result = network.predict(rows)
    for i, row in enumerate(rows.tolist()):
        layers = network.networks[-1 if row[-1] else 0]
        scores = through(layers, row[: network.features], network.precision.bits)
        best, rest = max(scores), sorted([-32768, *scores])[-2]
        assert result["scores"][i].tolist() == scores
        assert (result["class_index"][i], result["margin"][i]) == (scores.index(best), best - rest)
        if network.reject_margin is not None:
            assert result["reject"][i] == (best - rest < network.reject_margin)


def test_one_wrong_bit_of_the_code_is_a_reject_and_so_is_a_word_beyond_the_classes():
    layer = replace(Layer.blank(6, 6, "score"), weights=np.eye(6, dtype=int))
    network = Mlp(
        features=6,
        format=Format(8, True),
        precision=Precision(),
        networks=((layer,),),
        output="code",
        codes=parity_codes(28),
    )
    words = np.arange(64)
    result = network.predict((words[:, None] >> np.arange(6) & 1) - 1)
    for word in words.tolist():
        good = bin(word).count("1") % 2 == 0 and word % 32 < 28
        assert (result["class_index"][word], result["reject"][word]) == (word % 32 * good, not good)


@SEEDS
def test_a_bank_picks_the_least_reconstruction_error(seed):
    network, rows = engines.random_bank(np.random.default_rng(seed))
    result = network.predict(rows)
    for i, row in enumerate(rows.tolist()):
        errors = [
            sum(abs(y - x) for y, x in zip(through(member, row, 8), row, strict=True))
            for member in network.members
        ]
        alpha, beta = sorted(errors)[:2]
        doubt = beta == 0 or Fraction(beta - alpha, beta) < Fraction(network.reject_ratio, 256)
        reject = doubt or (network.reject_blank and not any(row))
        assert [field[i] for field in result.values()] == [errors.index(alpha), alpha, beta, reject]


@SEEDS
def test_an_mrl_node_counts_its_rank_from_the_largest(seed):
    network, rows = engines.random_mrl(np.random.default_rng(seed))
    for row, scores in zip(rows.tolist(), network.scores(rows).tolist(), strict=True):
        y = row
        for layer in network.layers:
            ranked = [
                sorted((v + a for v, a in zip(y, offsets, strict=True)), reverse=True)[rank - 1]
                for offsets, rank in zip(layer.offsets, layer.ranks, strict=True)
            ]
            y = through([layer.mix], y + ranked, 8)
        assert scores == y


@SEEDS
def test_a_rules_loss_is_its_false_predicates(seed):
    network, rows = engines.random_rules(np.random.default_rng(seed))
    result = network.predict(rows)
    for i, row in enumerate(rows.tolist()):
        losses = [
            sum(
                not any(
                    eval(f"{row[p.feature]} {'==' if p.relation == '=' else p.relation} {v}")
                    for v in p.values or [row[p.other]]
                )
                for p in rule.predicates
            )
            for rule in network.rules
        ]
        winner = network.rules[losses.index(min(losses))]
        assert (result["class_index"][i], result["distance"][i]) == (
            winner.class_index,
            min(losses),
        )


@pytest.mark.parametrize(
    ("nearest", "second", "doubt"), [(1, 2, False), (101, 200, True), (0, 0, True)]
)
def test_a_relative_distance_at_the_threshold_is_accepted(nearest, second, doubt):
    assert unsure(np.array(nearest), np.array(second), 128) == doubt


def test_the_second_distance_is_of_another_class():
    found = two_nearest(np.array([[5, 3, 4, 9]]), np.array([0, 1, 1, 2]), Format(4))
    assert np.ravel(found).tolist() == [1, 3, 5]


def test_zones_count_ink_row_by_row():
    picture = np.zeros((8, 8), int)
    picture[:4, 4:], picture[7, 0] = 1, 1
    assert zones(picture.reshape(1, -1), 8).tolist() == [[0, 128, 8, 0]]


def test_the_cascade_asks_the_bank_only_when_the_memory_is_unsure():
    network, rows = engines.random_cascade(np.random.default_rng(2))
    first, second = network.memory.predict(rows), network.bank.predict(zones(rows, network.columns))
    result = network.predict(rows)
    assert 0 < result["stage"].sum() < len(rows)
    assert (result["stage"] == first["reject"]).all()
    for name in second:
        assert (result[name] == np.where(first["reject"], second[name], first[name])).all()


@pytest.mark.parametrize(
    "change",
    [{"weights": np.array([[128]])}, {"shifts": np.array([40])}, {"sources": np.array([1])}],
)
def test_a_layer_that_the_hardware_could_not_hold_is_refused(change):
    layer = replace(Layer.blank(1, 1, "score"), **change)
    with pytest.raises(InputError, match="layer"):
        Mlp(features=1, format=Format(8), precision=Precision(), networks=((layer,),))
