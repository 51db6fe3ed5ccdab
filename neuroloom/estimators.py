"""The trainers as scikit-learn classifiers."""

import os
import warnings
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .data import Dataset, as_labels, describe_samples
from .model import Model, save_model
from .reference import NeuroloomWarning
from .reference.nnc import Metric
from .training import train_nnc


class _Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]  # no types in sklearn
    """After ``fit``, ``model_`` is the fixed-point :class:`Model` that the hardware computes."""

    _train: Callable[..., Model]

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        samples, targets = validate_data(self, X, y)
        check_classification_targets(targets)
        self.classes_ = np.unique(targets)
        names = getattr(self, "feature_names_in_", None)
        schema = describe_samples(samples, feature_names=None if names is None else tuple(names))
        options = self.get_params()
        seed = options.pop("random_state")
        if not isinstance(seed, int):
            seed = check_random_state(seed).randint(2**31)
        self.model_ = type(self)._train(
            Dataset(samples, as_labels(targets), schema), seed=seed, **options
        )
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The hardware's class for each sample. ``model_.predict`` also shows its rejects."""
        check_is_fitted(self)
        samples = validate_data(self, X, reset=False)
        # Cross-validation always meets a few values beyond the fold it trained on.
        with warnings.catch_warnings(action="ignore", category=NeuroloomWarning):
            indices = self.model_.run(samples)["class_index"]
        position = {label: i for i, label in enumerate(as_labels(self.classes_).tolist())}
        own_order = [position[label] for label in self.model_.classes]
        answers: NDArray[Any] = self.classes_[own_order][indices]
        return answers

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file."""
        check_is_fitted(self)
        save_model(self.model_, path)


class NncClassifier(_Classifier):
    """A minimum-distance classifier. The options are those of :func:`neuroloom.train_nnc`."""

    _train = train_nnc

    def __init__(
        self,
        *,
        templates: int | Literal["all"] | None = None,
        metric: Metric = "mismatch",
        levels: int | None = None,
        bits: int | None = None,
        reject_distance: int | None = None,
        emit_template: bool = False,
        board: str | None = None,
        random_state: Any = 0,
    ) -> None:
        self.templates = templates
        self.metric = metric
        self.levels = levels
        self.bits = bits
        self.reject_distance = reject_distance
        self.emit_template = emit_template
        self.board = board
        self.random_state = random_state
