"""Values of any offset and spread keep their signal on the way to a core's few bits."""

import warnings

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

import neuroloom as nl
from neuroloom.kinds.dsnn import training as dsnn
from neuroloom.preprocess.curves import Curve
from neuroloom.training.inputs.curves import crushed_features
from neuroloom.training.templates import learning as templates
from support.data import accuracy, dataset, split_digits
from support.stored import FOLDER
from support.tables import passengers

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

KINDS = ["mlp", "nnc", "rules", "hopfield", "autoassociator", "mrl", "dsnn"]
DISGUISES = {
    "offset": lambda x: np.rint(50_000 + 6 * x),
    "heavy tails": lambda x: np.exp(2.5 * x),
    "outliers": lambda x: np.where(np.arange(len(x))[:, None] % 150 == 7, 123_456.0, x),
    "beside a wide column": lambda x: np.c_[x > 0, np.arange(len(x)) * 7919 % 1000, [900] * len(x)],
}


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(templates, "_STEPS", 300)
    monkeypatch.setattr(dsnn, "_ROUNDS", 25)


def two_groups(seed, disguise):
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=300)
    return dataset(
        disguise(rng.normal(size=(300, 4)) + (labels[:, None] - 0.5) * [3, -3, 3, -3]), labels
    )


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_learns_through_a_disguise(kind, disguise, tmp_path):
    train, test = (two_groups(seed, DISGUISES[disguise]) for seed in (0, 1))
    nl.save_model(getattr(nl, f"train_{kind}")(train, hold_out=False), tmp_path / "m")
    assert accuracy(nl.load_model(tmp_path / "m"), test) > 0.92


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_learns_from_a_frame_with_words_and_gaps(kind):
    train, test = passengers(), passengers(seed=1)
    estimator = getattr(nl, f"{kind.capitalize()}Classifier")()
    estimator.fit(train.drop(columns="Survived"), train["Survived"])
    score = estimator.score(test.drop(columns="Survived"), test["Survived"])
    assert score > {"mlp": 0.95, "hopfield": 0.7}.get(kind, 0.8)
    answers = estimator.model_.predict(test[test.columns[::-1]])
    assert answers == estimator.predict(test[["Port", "Age", "Fare", "Deck"]]).tolist()
    assert answers == estimator.model_.predict(
        test[["Deck", "Age", "Fare", "Port"]].values.tolist()
    )


def test_an_array_with_gaps_is_filled_in_fit_and_in_predict():
    data = two_groups(0, lambda x: np.where(np.arange(1200).reshape(300, 4) % 13 == 0, np.nan, x))
    assert (
        nl.MlpClassifier(epochs=50).fit(data.samples, data.labels).score(data.samples, data.labels)
        > 0.95
    )


def test_rules_keep_whole_steps_beside_fractions():
    data = two_groups(0, lambda x: np.c_[np.rint(x[:, :3]), x[:, 3] / 7])
    assert nl.train_rules(data, hold_out=False).scaling.gains[:3] == (1, 1, 1)


def test_an_estimator_names_a_missing_label():
    table = passengers()
    with pytest.raises(nl.InputError, match="label of sample 6 is missing"):
        nl.NncClassifier().fit(table[["Age"]], table["Port"])


def test_only_crowded_features_get_a_curve():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    columns = [
        x,
        rng.random(2000),
        np.exp(2 * x),
        1000 * (x > 0),
        np.r_[x[1:], 1e5],
        x + 1e4 * (x > 1),
    ]
    assert crushed_features(np.stack(columns, axis=1)) == [2, 4, 5]


def test_a_curve_joins_its_knots_and_goes_on_beyond_them():
    curve = Curve(0, (0, 1, 101), (0, 1, 2))
    assert curve.apply(np.array([-1, 0.5, 1, 51, 201])).tolist() == [-1, 0.5, 1, 1.5, 3]


def test_a_flag_that_is_constant_in_calibration_still_counts():
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(400, 2)), rng.random(400) < 0.3]
    network = MLPClassifier(8, max_iter=900, learning_rate_init=0.02, random_state=0)
    network.fit(x, (x[:, 0] > 1) | (x[:, 2] == 1))
    with pytest.warns(nl.NeuroloomWarning, match="never varies feature 3"):
        model = nl.import_sklearn(network, x[x[:, 2] == 0])
    assert np.mean(model.predict(x) == network.predict(x).astype(str)) > 0.98


def test_data_that_fills_a_sliver_of_the_trained_range_is_warned_of():
    digits, test = split_digits()
    of_pixels = nl.train_hopfield(digits, hold_out=False)
    table = two_groups(0, lambda x: 1000 * x)
    of_table = nl.train_hopfield(table, hold_out=False)
    with pytest.warns(nl.NeuroloomWarning, match="fill only 1/16 of the trained range"):
        of_pixels.predict(test.samples[:1] / 16)
    with pytest.warns(nl.NeuroloomWarning, match=r"of feature 2 fill only about 1/\d\d\d "):
        of_table.predict(table.samples / [1, 1000, 1, 1])
    with warnings.catch_warnings(action="error"):
        of_pixels.predict(digits.samples)
        of_table.predict(table.samples[table.labels == "0"])


def test_enormous_values_are_saturated_without_a_warning_of_numpys():
    model = nl.load_model(FOLDER.with_name("v2") / "table.model")
    samples = np.array(model.examples)
    samples[:2, model.schema.feature_names.index("Age")] = 1.7e308, -1.7e308
    with pytest.warns(nl.NeuroloomWarning, match="saturated") as caught:
        model.predict(samples)
    assert {type(warning.message) for warning in caught} == {nl.NeuroloomWarning}
