"""Held-out figures, baselines, class weights, and the warnings that go with them."""

from dataclasses import replace

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.kinds.mlp import training as mlp
from neuroloom.training import held_out
from neuroloom.training.validation.splits import NEVER, assign_parts
from support.data import dataset, split_digits

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")


def noise(rows=200, copies=1):
    rng = np.random.default_rng(0)
    samples, labels = rng.normal(size=(rows, 12)), rng.integers(2, size=rows)
    return dataset(np.tile(samples, (copies, 1)), np.tile(labels, copies))


def rare(seed):
    rng = np.random.default_rng(seed)
    faulty = np.arange(1500) % 50 == 0
    return dataset(rng.normal(size=(1500, 3)) + faulty[:, None], np.where(faulty, "fault", "ok"))


@pytest.mark.parametrize("copies", [1, 3])
def test_memorised_noise_is_held_out_near_chance(copies):
    facts = nl.train_nnc(noise(copies=copies), templates="all", metric="l1").training
    assert (facts["train_accuracy"], facts["train_samples"]) == (1, 200 * copies)
    assert facts["held_out_accuracy"] == pytest.approx(0.5, abs=0.1)
    assert facts["majority_baseline"] == pytest.approx(0.53, abs=0.04)


def test_a_model_that_has_learned_nothing_is_said_to_have():
    with pytest.warns(nl.NeuroloomWarning, match="no better than always naming"):
        nl.train_nnc(noise(), templates="all", metric="l1")


def test_a_trial_that_saw_its_own_test_rows_would_show(monkeypatch):
    monkeypatch.setattr(held_out, "replace", lambda task, data: task)
    assert nl.train_nnc(noise(), templates="all").training["held_out_accuracy"] == 1


def test_holding_out_does_not_change_the_model():
    with_, without = (nl.train_mlp(noise(), epochs=5, hold_out=held) for held in (True, False))
    assert (with_.network.layers[0].weights == without.network.layers[0].weights).all()
    assert without.training["held_out_accuracy"] is None


def test_where_nothing_can_be_held_out_that_is_said():
    model = nl.train_nnc(dataset(np.eye(12), list("abcdefghijkl")), templates="all")
    assert model.training["held_out_accuracy"] is None
    assert "too few samples" in model.training["nothing_held_out"]


def test_every_class_is_spread_over_the_parts_and_a_lone_sample_stays():
    labels = np.repeat([0, 1, 2], [50, 5, 1])
    parts = assign_parts(np.arange(56.0)[:, None], labels, np.random.default_rng(0))
    assert np.bincount(parts[:50]).tolist() == [10] * 5
    assert (sorted(parts[50:55]), parts[55]) == ([0, 1, 2, 3, 4], NEVER)


def test_validation_data_that_set_a_threshold_is_not_called_held_out():
    train, test = split_digits()
    plain, tuned = (
        nl.train_hopfield(train, valid=test, error_rate=r).training for r in (None, 0.05)
    )
    assert plain["held_out_accuracy"] == plain["valid_accuracy"]
    assert tuned["held_out_accuracy"] is None


def test_a_loss_in_the_input_scaling_shows_against_float(monkeypatch):
    def crushing(values, **_):
        scaling = nl.reference.Scaling(low=0, high=255, gains=(0.001,))
        return scaling, nl.reference.Format(8), scaling.apply(values)[0]

    monkeypatch.setattr(mlp, "engine_features", crushing)
    data = noise()
    with pytest.warns(nl.NeuroloomWarning, match="FIXED POINT LOSES"):
        model = nl.train_mlp(dataset(data.samples, data.samples[:, 0] > 0), hold_out=False)
    assert model.training["train_float_accuracy"] > 0.95 > 0.6 > model.training["train_accuracy"]


def test_a_model_far_below_a_plain_baseline_is_told_what_to_try():
    x = noise(900).samples[:, :2]
    with pytest.warns(nl.NeuroloomWarning, match=r"forest of trees gets 9.*try `train mlp`"):
        nl.train_hopfield(dataset(x, x[:, 0] * x[:, 1] > 0))


def test_a_class_that_is_never_found_is_warned_of():
    model = nl.train_nnc(dataset([[0], [9]], ["ok", "fault"]), templates="all", metric="l1")
    with pytest.warns(nl.NeuroloomWarning, match=r"never finds 'fault' \(0 of 2\).*--class-weight"):
        score = model.evaluate([[0]] * 19 + [[9]], ["fault"] * 2 + ["ok"] * 18)
    assert {name: scores.recall for name, scores in score.per_class.items()} == {
        "fault": 0,
        "ok": 17 / 18,
    }
    assert (score.balanced_accuracy, score.majority_baseline) == (17 / 36, 0.9)


@pytest.mark.parametrize("kind", ["mlp", "nnc", "rules", "mrl", "dsnn"])
def test_class_weights_find_a_rare_class(kind):
    train, test = getattr(nl, f"train_{kind}"), rare(1)
    quick = {"epochs": 30} if kind == "mrl" else {}
    plain, weighted = (
        train(rare(0), class_weight=weight, hold_out=False, **quick)
        for weight in (None, "balanced")
    )
    before, after = (m.evaluate(test.samples, test.labels) for m in (plain, weighted))
    assert after.per_class["fault"].recall > before.per_class["fault"].recall + 0.1
    assert weighted.training["train_samples"] == 1500


def test_weights_are_given_by_name():
    model = nl.train_mlp(rare(0), class_weight={"fault": 200}, hold_out=False, epochs=10)
    assert model.predict(rare(1).samples).count("fault") > 300
    with pytest.raises(nl.InputError, match="'falt'; the classes are fault, ok"):
        nl.train_mlp(rare(0), class_weight={"falt": 2})


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.arange(200) % 67 * 1.37, "looks like a measurement"),
        (np.where(np.arange(200) < 2, "few", "many"), "too few samples to learn the class 'few'"),
        (np.resize(["male", "female", "NA"], 200), "'NA' is taken as a class"),
    ],
)
def test_doubtful_classes_are_warned_of(labels, message):
    data = replace(noise(), labels=nl.data.as_labels(labels))
    with pytest.warns(nl.NeuroloomWarning, match=message):
        nl.train_nnc(data, templates="all", hold_out=False)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("mlp", {"hidden": 10**6}, "--hidden 1000000 is too large"),
        ("mlp", {"hidden": [8000, 8000]}, "use fewer --hidden"),
        ("mlp", {"epochs": 10**12}, "--epochs"),
        ("mrl", {"hidden": 10**6}, "--hidden"),
        ("dsnn", {"most_hidden": 10**6}, "--most-hidden"),
        ("autoassociator", {"hidden": 10**6}, "--hidden"),
        ("hopfield", {"patterns": 10**6}, "--patterns 1000000"),
        ("hopfield", {"iterations": 10**9}, "iterations"),
        ("nnc", {"templates": 10**6}, "--templates"),
        ("rules", {"count": 10**6}, "--count"),
    ],
)
def test_oversize_requests_are_refused(kind, options, message):
    with pytest.raises(nl.InputError, match=message):
        getattr(nl, f"train_{kind}")(noise(9000), **options)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("nnc", {"templates": 50}, "--templates 50 is capped at 20"),
        ("nnc", {"templates": "all", "bits": 64}, "--bits 64 is capped at 32"),
        ("mrl", {"components": 99, "epochs": 1}, "--components 99 is capped at 12"),
        ("mlp", {"reject_margin": 1e9, "epochs": 1}, "--reject-margin is capped"),
        ("hopfield", {"class_weight": {"1": 1e9}}, "--class-weight is capped"),
    ],
)
def test_a_capped_option_says_so(kind, options, message):
    with pytest.warns(nl.NeuroloomWarning, match=message):
        getattr(nl, f"train_{kind}")(noise(20), hold_out=False, **options)
