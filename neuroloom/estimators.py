"""The trainers as scikit-learn classifiers."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from . import training
from .data import ReadOptions, as_labels
from .data.dataset import Request
from .data.labels import missing_labels
from .data.memory import is_frame
from .data.reader import read_request
from .model import Model, save_model
from .reference import InputError, NeuroloomWarning
from .reference.layers import Activation
from .reference.mlp import Output
from .reference.nnc import Metric
from .training.balance import ClassWeight
from .training.mlp import Trainer
from .training.task import Features
from .training.thresholds import DEFAULT_ERROR_RATE

C = TypeVar("C")


@dataclass(kw_only=True, repr=False, eq=False)
class _Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]  # no types in sklearn
    """After ``fit``, ``model_`` is the fixed-point :class:`Model` that the hardware computes.

    ``image_shape`` says that samples are pictures, where they are not square or cannot be told.
    """

    _train: ClassVar[Callable[..., Model]]
    _binary: ClassVar[bool] = False

    board: str | None = None
    image_shape: tuple[int, int] | None = None
    random_state: Any = 0
    class_weight: ClassWeight = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # One bit for each feature cannot part scikit-learn's three blobs in the plane.
        tags.classifier_tags.poor_score = self._binary
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """``X`` may be a pandas frame with text, dates and gaps, which is read as a file is."""
        table, targets = self._checked(X, y)
        if (unlabelled := missing_labels(as_labels(targets))).any():
            raise InputError(f"the label of sample {unlabelled.argmax() + 1} is missing; drop it")
        check_classification_targets(targets)
        self.classes_ = np.unique(targets)
        options = self.get_params()
        # A bare array has no names to go by, and its caller has chosen its columns.
        bare = not is_frame(table) and table.dtype.kind not in "OU"
        reading = ReadOptions(image_shape=options.pop("image_shape"))
        request = Request(Path("the samples"), "required", None, (), reading, leaves_out=not bare)
        data = read_request(request, table, as_labels(targets))
        seed = options.pop("random_state")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        # Scoring is the caller's own business, in scikit-learn.
        self.model_ = type(self)._train(data, seed=seed, hold_out=False, **options)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The hardware's class for each sample. ``model_.predict`` also shows its rejects."""
        check_is_fitted(self)
        # The model finds a frame's columns by name, in any order.
        table = X if is_frame(X) and self.model_.schema.feature_names else self._checked(X)
        with warnings.catch_warnings():
            # Cross-validation always meets a few values beyond the fold it trained on.
            warnings.filterwarnings("ignore", ".* were saturated", NeuroloomWarning)
            indices = self.model_.run(table)["class_index"]
        position = {label: i for i, label in enumerate(as_labels(self.classes_).tolist())}
        own_order = [position[label] for label in self.model_.classes]
        answers: NDArray[Any] = self.classes_[own_order][indices]
        return answers

    def _checked(self, X: Any, *y: Any) -> Any:
        """As scikit-learn checks them, which would turn a frame's text into an error."""
        if not is_frame(X) and not _has_words(X):
            return validate_data(self, X, *y, reset=bool(y), ensure_all_finite="allow-nan")
        table = X if is_frame(X) else np.asarray(X, object)
        validate_data(self, table, *y, reset=bool(y), skip_check_array=True)
        return (table, column_or_1d(y[0], warn=True)) if y else table

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the model file, as :func:`neuroloom.save_model` does."""
        check_is_fitted(self)
        save_model(self.model_, path, force=force)


def _has_words(X: Any) -> bool:
    rows = X if isinstance(X, np.ndarray) else np.array(X if isinstance(X, list) else [], object)
    return rows.dtype.kind in "OU" and any(isinstance(cell, str) for cell in rows.flat)


def _estimator(cls: type[C]) -> type[C]:
    """A dataclass's constructor stores each parameter as it is, which is all scikit-learn asks."""
    return dataclass(kw_only=True, repr=False, eq=False)(cls)


@_estimator
class NncClassifier(_Classifier):
    """A minimum-distance classifier. The options are those of :func:`neuroloom.train_nnc`."""

    _train = training.train_nnc

    templates: int | Literal["all"] | None = None
    metric: Metric | None = None
    levels: int | None = None
    bits: int | None = None
    reject_distance: int | None = None
    emit_template: bool = False
    features: Features | None = None


@_estimator
class RulesClassifier(_Classifier):
    """Readable rules. The options are those of :func:`neuroloom.train_rules`."""

    _train = training.train_rules

    count: int | None = None
    features: Features | None = None
    raw: bool = False
    reject_distance: int | None = None


@_estimator
class MlpClassifier(_Classifier):
    """A multilayer perceptron. The options are those of :func:`neuroloom.train_mlp`."""

    _train = training.train_mlp

    hidden: int | Sequence[int] | None = None
    trainer: Trainer = "adam"
    activation: Activation | None = None
    epochs: int | None = None
    weight_bits: int | None = None
    bits: int | None = None
    result: Output = "class"
    reject_margin: float | None = None
    features: Features | None = None
    select: bool = False


@_estimator
class HopfieldClassifier(_Classifier):
    """An associative memory. The options are those of :func:`neuroloom.train_hopfield`."""

    _train = training.train_hopfield
    _binary = True

    patterns: int | Literal["all"] | None = None
    rule: Literal["projection", "hebbian"] = "projection"
    iterations: int = 1
    until_stable: bool = False
    error_rate: float | None = None
    emit_pattern: bool = False
    frame: int | None = None


@_estimator
class AutoassociatorClassifier(_Classifier):
    """A network for each class. The options are those of :func:`neuroloom.train_autoassociator`."""

    _train = training.train_autoassociator

    hidden: int | None = None
    weight_bits: int = 8
    error_rate: float | None = None
    frame: int | None = None


@_estimator
class CascadeClassifier(_Classifier):
    """For pictures only. The options are those of :func:`neuroloom.train_cascade`."""

    _train = training.train_cascade

    hidden: int | None = None
    weight_bits: int = 8
    iterations: int = 1
    error_rate: float = DEFAULT_ERROR_RATE
    emit_pattern: bool = False
    frame: int = 40


@_estimator
class MrlClassifier(_Classifier):
    """A morphological/rank/linear network. The options are those of :func:`neuroloom.train_mrl`."""

    _train = training.train_mrl

    hidden: int | Sequence[int] = 10
    type: Literal[1, 2] = 2
    components: int | None = None
    epochs: int | None = None
    weight_bits: int = 8


@_estimator
class DsnnClassifier(_Classifier):
    """A network that grows. The options are those of :func:`neuroloom.train_dsnn`."""

    _train = training.train_dsnn

    hidden: int = 10
    most_hidden: int = 40
    growth: bool = True
    pruning: bool = True
    result: Literal["class", "ascii"] = "class"
    features: Features | None = None
    weight_bits: int | None = None
