import pytest
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import neuroloom as nl
from neuroloom.kinds.dsnn import training as dsnn
from neuroloom.kinds.logic import sizing
from neuroloom.training.templates import learning as templates
from support.data import split_digits


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        nl.NncClassifier(),
        nl.RulesClassifier(),
        nl.LogicClassifier(),
        nl.MlpClassifier(hidden=8, epochs=60),
        nl.HopfieldClassifier(),
        nl.AutoassociatorClassifier(),
        nl.MrlClassifier(epochs=60),
        nl.DsnnClassifier(),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_own_checks(estimator, monkeypatch):
    # The checks fit some eighty times, on data that needs far fewer steps.
    monkeypatch.setattr(templates, "_STEPS", 200)
    monkeypatch.setattr(dsnn, "_ROUNDS", 15)
    monkeypatch.setattr(sizing, "_FEWEST_STEPS", 150)
    check_estimator(estimator)


def test_the_cascade_which_takes_only_pictures_fits_and_scores():
    train, test = split_digits()
    estimator = nl.CascadeClassifier(frame=16, hidden=4, error_rate=1, image_shape=(8, 8))
    assert (
        estimator.fit(train.samples[:300], train.labels[:300]).score(test.samples, test.labels)
        > 0.6
    )


@pytest.mark.slow
def test_the_cnn_fits_and_scores():
    train, test = split_digits()
    estimator = nl.CnnClassifier(layers="conv8,dense16", epochs=5, warp=False)
    assert estimator.fit(train.samples, train.labels).score(test.samples, test.labels) > 0.9


def test_a_grid_search_over_a_pipeline(tmp_path):
    X, y = load_iris(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(StandardScaler(), nl.MlpClassifier(epochs=100))
    search = GridSearchCV(pipeline, {"mlpclassifier__hidden": [1, (8, 4)]}, cv=3).fit(X, y)
    assert search.best_score_ > 0.9
    search.best_estimator_[-1].save(tmp_path / "m")
    assert nl.load_model(tmp_path / "m").classes == ("0", "1", "2")
