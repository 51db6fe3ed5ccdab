import numpy as np
import pytest
from skl2onnx import to_onnx
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, RidgeClassifier, SGDClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, LinearSVC

import neuroloom as nl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
X, Y = load_wine(return_X_y=True)
NAMES = np.array(["red", "white", "pink"])


@pytest.mark.parametrize(
    ("scaler", "activation", "classes"),
    [
        (StandardScaler(), "relu", 3),
        (MinMaxScaler(), "tanh", 2),
        (StandardScaler(), "logistic", 2),
        (None, "identity", 3),
    ],
)
def test_a_classifier_keeps_its_answers_directly_and_through_onnx(
    tmp_path, scaler, activation, classes
):
    mlp = MLPClassifier((9, 5), activation=activation, learning_rate_init=0.01, random_state=0)
    estimator = (make_pipeline(scaler, mlp) if scaler else mlp).fit(X, NAMES[Y % classes])
    (tmp_path / "n.onnx").write_bytes(
        to_onnx(estimator, X[:1].astype(np.float32)).SerializeToString()
    )
    for model in nl.import_sklearn(estimator, X), nl.import_onnx(tmp_path / "n.onnx", X):
        assert (model.predict(X) == estimator.predict(X)).mean() > 0.985


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("linear", [LogisticRegression, LinearSVC, RidgeClassifier, SGDClassifier])
def test_a_linear_classifier_does_too(tmp_path, linear, classes):
    x = StandardScaler().fit_transform(X).astype(np.float32)
    estimator = linear(random_state=0).fit(x, NAMES[Y % classes])
    (tmp_path / "n.onnx").write_bytes(to_onnx(estimator, x[:1]).SerializeToString())
    for model in nl.import_sklearn(estimator, x), nl.import_onnx(tmp_path / "n.onnx", x):
        assert (model.predict(x) == estimator.predict(x)).mean() > 0.985


def test_other_estimators_are_refused():
    with pytest.raises(nl.InputError, match="fitted MLPClassifier"):
        nl.import_sklearn(MLPClassifier(), X)
    with pytest.raises(nl.InputError, match="pairs of classes"):
        nl.import_sklearn(SVC(kernel="linear").fit(X, Y), X)
    with pytest.raises(nl.InputError, match="PCA is not supported"):
        nl.import_sklearn(make_pipeline(PCA(), MLPClassifier(max_iter=1)).fit(X, Y), X)


def test_a_decision_that_happens_to_lie_about_0_and_1_is_still_cut_at_0():
    x = np.linspace(0, 1, 200)[:, None]
    estimator = RidgeClassifier().fit(x, x[:, 0] > 0.5)
    estimator.coef_, estimator.intercept_ = np.array([1.2]), np.array([-0.1])
    answers = nl.import_sklearn(estimator, x).run(x)["class_index"]
    assert (answers == estimator.predict(x)).mean() > 0.98
