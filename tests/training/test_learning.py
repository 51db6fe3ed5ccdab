"""`train mlp --learns`, and what lessons make of such a model, by the golden model."""

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.lessons import blank, taught
from neuroloom.model.file import model_bytes
from support.data import accuracy, dataset, split_digits

pytestmark = pytest.mark.filterwarnings("ignore:.*saturated")

TRAIN, TEST = split_digits()


def part(data, kept):
    return data.take(np.flatnonzero(kept))


@pytest.fixture(scope="module")
def no_nines():
    return nl.train_mlp(part(TRAIN, TRAIN.labels != "9"), learns=True, hold_out=False)


def test_it_starts_as_a_good_classifier_and_its_spare_outputs_stay_silent(no_nines):
    assert accuracy(no_nines, part(TEST, TEST.labels != "9")) > 0.96
    assert (no_nines.network.filter.outputs, no_nines.network.class_count) == (11, 9)
    assert set(no_nines.predict(TEST.samples)) == set("012345678")
    assert no_nines.labels({"class_index": np.array([8, 9, 10])}) == ["8", "?", "?"]


def test_it_learns_a_new_class_and_is_an_ordinary_model_after(no_nines, tmp_path):
    model = taught(no_nines, TRAIN.samples[:500], TRAIN.labels[:500])
    assert model.classes == tuple("0123456789")
    assert accuracy(model, part(TEST, TEST.labels == "9")) > 0.85
    assert accuracy(model, TEST) > 0.95
    assert model.training["lessons"] == 500
    assert not any("accuracy" in name for name in model.training)
    nl.save_model(model, tmp_path / "m")
    further = taught(nl.load_model(tmp_path / "m"), TRAIN.samples[500:550], TRAIN.labels[500:550])
    at_once = taught(no_nines, TRAIN.samples[:550], TRAIN.labels[:550])
    assert model_bytes(further) == model_bytes(at_once)


def test_it_learns_from_a_blank_last_layer(no_nines):
    assert accuracy(blank(no_nines), TEST) < 0.2
    assert accuracy(taught(blank(no_nines), TRAIN.samples, TRAIN.labels), TEST) > 0.96


def test_labels_are_read_as_the_classes_are_spelled(no_nines):
    assert taught(no_nines, TRAIN.samples[:2], ["1.0", "07"]).classes == no_nines.classes
    assert taught(no_nines, TRAIN.samples[:3], ["nine", "NINE", "nine"]).classes[9:] == ("nine",)
    with pytest.warns(nl.NeuroloomWarning, match="'ninee' is much like 'nine'"):
        taught(no_nines, TRAIN.samples[:2], ["nine", "ninee"])


def test_the_estimator_learns_by_partial_fit():
    assert not hasattr(nl.MlpClassifier(), "partial_fit")
    x, y = TRAIN.samples, TRAIN.labels.astype(int)
    estimator = nl.MlpClassifier(learns=True, warp=False).partial_fit(x[y > 0], y[y > 0])
    assert estimator.partial_fit(x[:400], y[:400]).classes_.tolist() == list(range(10))
    assert estimator.score(TEST.samples, TEST.labels.astype(int)) > 0.94


@pytest.mark.parametrize(
    ("labels", "cause"),
    [("abc", "'a', 'b', 'c', and has 2 spare"), ("12", "2 labels for 3"), ("1?2", "needs a label")],
)
def test_bad_lessons_are_refused(no_nines, labels, cause):
    with pytest.raises(nl.InputError, match=cause):
        taught(no_nines, TRAIN.samples[:3], list(labels))


def test_lessons_that_spoil_the_model_get_a_warning(no_nines):
    with pytest.warns(nl.NeuroloomWarning, match="kept from its training"):
        taught(no_nines, TRAIN.samples[:300], ["3"] * 300)
    short = nl.train_mlp(TRAIN, learns=True, hidden=8, epochs=1, memory=100, hold_out=False)
    order = np.argsort(TRAIN.labels)
    with pytest.warns(nl.NeuroloomWarning) as caught:
        taught(short, TRAIN.samples[order], TRAIN.labels[order])
    assert any("last 128 lessons" in str(warning.message) for warning in caught)


def test_a_table_learns_with_scores_in_the_units_of_its_targets(rng):
    x = rng.normal(size=(400, 3)) * (1, 100, 0.01)
    data = dataset(x, np.where(x[:, 0] * x[:, 1] > 0, "same", "other"))
    model = nl.train_mlp(data, learns=True, result="scores", spare=0, hidden=24, hold_out=False)
    assert accuracy(model, data) > 0.93
    assert model.values(x).sum(axis=1) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spare": 1}, "for a model with --learns"),
        ({"learns": True, "result": "code"}, "no --select or --result code"),
        ({"learns": True, "hidden": 256}, "1 to 255 neurons"),
        ({"learns": True, "hidden": []}, "1 to 255 neurons"),
        ({"learns": True, "spare": 120}, "up to 127 outputs"),
        ({"learns": True, "memory": 0}, "--memory"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(nl.InputError, match=cause):
        nl.train_mlp(TRAIN, **options)
