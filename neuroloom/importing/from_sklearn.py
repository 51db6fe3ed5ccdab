"""Imports a fitted scikit-learn classifier."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..boards import Board
from ..model import Model
from ..reference import InputError
from ..reference.models.mlp import Output
from ..training.layers.activations import RELU, ActivationFunction
from .builder import GraphBuilder
from .calibration import calibrated_model
from .network import ImportedNetwork
from .quantiser import ImportQuantiser
from .samples import Calibration, calibration_data

_ACTIVATIONS = {
    "relu": RELU,
    "logistic": ActivationFunction(lambda z: 0.5 + 0.5 * np.tanh(z / 2), "Sigmoid"),
    "tanh": ActivationFunction(np.tanh, "Tanh"),
}
_SCALERS = ("StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler")


def import_sklearn(
    estimator: Any,
    calibrate: Calibration,
    *,
    board: str | Board | None = None,
    weight_bits: int | None = None,
    bits: int | None = None,
    result: Output = "class",
    reject_margin: float | None = None,
) -> Model:
    """A fitted ``MLPClassifier`` or linear classifier, alone or after a ``Pipeline``'s scalers."""
    *scalers, classifier = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
    layers = _layers(classifier)
    builder = GraphBuilder(features := layers[0][0].shape[1])
    x = builder.input(np.arange(features)[None])
    for scaler in (step for step in scalers if step not in (None, "passthrough")):
        if type(scaler).__name__ not in _SCALERS or getattr(scaler, "clip", False):
            raise InputError(
                f"{type(scaler).__name__} is not supported; use one of "
                f"{', '.join(_SCALERS)}, without clipping"
            )
        with warnings.catch_warnings(action="ignore"):  # it may have been fitted with column names
            zero, one = np.asarray(scaler.transform(np.outer([0.0, 1.0], np.ones(features))))
        x = builder.affine(x, one - zero, zero)
    for number, (weights, biases) in enumerate(layers, 1):
        x = builder.affine(builder.matmul(x, weights.astype(np.float64)), 1, biases)
        if number < len(layers) and classifier.activation != "identity":
            x = builder.activation(x, _ACTIVATIONS[classifier.activation])
    return calibrated_model(
        replace(ImportedNetwork.of(builder, x), is_classifier=True, classes=classifier.classes_),
        calibration_data(calibrate, (1, features), None),
        ImportQuantiser(weight_bits, bits, result, reject_margin),
        board=board,
    )


def _layers(classifier: Any) -> list[tuple[Any, Any]]:
    """Each one's weights, with a row for each neuron, and its biases."""
    name, classes = type(classifier).__name__, getattr(classifier, "classes_", None)
    if classes is not None and hasattr(classifier, "coefs_"):
        if classifier.out_activation_ == "logistic" and classifier.n_outputs_ > 1:
            raise InputError("a multi-label classifier has no single answer; train it on one label")
        return [(w.T, b) for w, b in zip(classifier.coefs_, classifier.intercepts_, strict=True)]
    if classes is None or not hasattr(classifier, "coef_") or not hasattr(classifier, "intercept_"):
        raise InputError(f"expected a fitted MLPClassifier or linear classifier, not this {name}")
    if hasattr(classifier, "support_") and len(classes) > 2:
        raise InputError(f"{name} votes among pairs of classes; use LinearSVC")
    weights = classifier.coef_
    weights = weights.toarray() if hasattr(weights, "toarray") else weights
    return [(np.atleast_2d(weights), classifier.intercept_)]
