"""The trainers as scikit-learn classifiers."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .data import ReadOptions, as_labels
from .data.dataset import Request
from .data.labels import missing_labels
from .data.memory import is_frame
from .data.reader import read_request
from .kinds.autoassociator.options import AutoassociatorOptions
from .kinds.cascade.options import CascadeOptions
from .kinds.cnn.options import CnnOptions
from .kinds.dsnn.options import DsnnOptions
from .kinds.hopfield.options import HopfieldOptions
from .kinds.logic.options import LogicOptions
from .kinds.mlp.learning import DEFAULT_SPARE
from .kinds.mlp.options import MlpOptions
from .kinds.mrl.options import MrlOptions
from .kinds.nnc.options import NncOptions
from .kinds.rules.options import RulesOptions
from .lessons import learning_facts, taught
from .model import Model, save_model
from .model.samples import read_rows
from .reference import InputError, NeuroloomWarning
from .registry import KINDS, Kind, kind_options
from .training import trainer_for
from .training.inputs.class_weights import ClassWeight


@kind_options
class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]  # no types in sklearn
    """After ``fit``, ``model_`` is the fixed-point :class:`Model` that the hardware computes.

    A kind's estimator inherits from this and from the kind's options.

    ``image_shape`` says that samples are pictures, where they are not square or cannot be told.
    """

    board: str | None = None
    image_shape: tuple[int, int] | None = None
    random_state: Any = 0
    class_weight: ClassWeight = None

    @property
    def _kind(self) -> Kind:
        return next(k for k in KINDS.values() if k.options and isinstance(self, k.options))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # One bit for each feature cannot separate scikit-learn's three blobs in the plane.
        tags.classifier_tags.poor_score = self._kind.poor_on_few_features
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """``X`` may be a pandas frame with text, dates and gaps, which is read as a file is."""
        return self._fit(X, y)

    def _fit(self, X: ArrayLike, y: ArrayLike, **overruled: Any) -> Self:
        table, targets = self._checked(X, y)
        if (unlabelled := missing_labels(as_labels(targets))).any():
            raise InputError(f"the label of sample {unlabelled.argmax() + 1} is missing; drop it")
        check_classification_targets(targets)
        self.classes_ = np.unique(targets)
        self._declared_classes: NDArray[Any] | None = None
        options = self.get_params() | overruled
        # A bare array has no names to go by, and its caller has chosen its columns.
        bare = not is_frame(table) and table.dtype.kind not in "OU"
        reading = ReadOptions(image_shape=options.pop("image_shape"))
        request = Request(Path("the samples"), "required", options=reading, leaves_out=not bare)
        data = read_request(request, table, as_labels(targets))
        seed = options.pop("random_state")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        train = trainer_for(self._kind.name)
        # In scikit-learn the caller does the scoring, so no rows are held out.
        self.model_: Model = train(data, seed=seed, hold_out=False, **options)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The hardware's class for each sample. ``model_.predict`` also shows its rejects."""
        check_is_fitted(self)
        table = self._for_model(X)
        with warnings.catch_warnings():
            # Cross-validation always meets a few values beyond the fold it trained on.
            warnings.filterwarnings("ignore", ".* were saturated", NeuroloomWarning)
            indices = self.model_.run(table)["class_index"]
        position = {label: i for i, label in enumerate(as_labels(self.classes_).tolist())}
        model_order = [position[label] for label in self.model_.classes]
        # A spare output wins only where every class scores below 0, and none is a better guess.
        answers: NDArray[Any] = self.classes_[model_order].take(indices, mode="clip")
        return answers

    def _for_model(self, X: Any) -> Any:
        """The model finds a frame's columns by name, in any order."""
        schema = self.model_.schema
        if is_frame(X) and schema.feature_names:
            return X
        table = self._checked(X)
        if schema.has_ambiguous_width:  # these are raw rows, as `fit` took them, and never features
            return read_rows(table, schema, self.model_.classes)
        return table

    def _checked(self, X: Any, *y: Any) -> Any:
        """scikit-learn's validation, less the conversion to numbers where there may be text."""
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


@kind_options
class AutoassociatorClassifier(Classifier, AutoassociatorOptions):
    """The options are those of :func:`neuroloom.train_autoassociator`."""


@kind_options
class CascadeClassifier(Classifier, CascadeOptions):
    """The options are those of :func:`neuroloom.train_cascade`."""


@kind_options
class CnnClassifier(Classifier, CnnOptions):
    """The options are those of :func:`neuroloom.train_cnn`."""


@kind_options
class DsnnClassifier(Classifier, DsnnOptions):
    """The options are those of :func:`neuroloom.train_dsnn`."""


@kind_options
class HopfieldClassifier(Classifier, HopfieldOptions):
    """The options are those of :func:`neuroloom.train_hopfield`."""


@kind_options
class LogicClassifier(Classifier, LogicOptions):
    """The options are those of :func:`neuroloom.train_logic`."""


@kind_options
class MlpClassifier(Classifier, MlpOptions):
    """The options are those of :func:`neuroloom.train_mlp`."""

    @available_if(lambda self: self.learns)  # type: ignore[untyped-decorator]
    def partial_fit(self, X: ArrayLike, y: ArrayLike, classes: Iterable[Any] | None = None) -> Self:
        """With ``learns``, the first call is ``fit``, and later ones use the on-chip learning rule.

        Each of ``classes`` gets an output, whether ``y`` has it yet or not, and any other label is
        then refused. Without them, a new label takes a spare output.
        """
        targets, is_first = column_or_1d(y), not hasattr(self, "model_")
        declared = getattr(self, "_declared_classes", None)
        if classes is not None:
            declared = np.unique([*classes, *(() if declared is None else declared)])
        if declared is not None and (others := np.setdiff1d(targets, declared)).size:
            raise InputError(f"y holds {others[0]}, which is not among classes; add it to them")
        if is_first:
            self._fit_first_batch(X, targets, declared)
        model = self.model_ if declared is None else _with_outputs_for(declared, self.model_)
        self.model_ = model if is_first else taught(model, self._for_model(X), targets)
        offered = targets if declared is None else declared
        known = offered[np.isin(as_labels(offered), self.model_.classes)]
        self.classes_, self._declared_classes = np.union1d(self.classes_, known), declared
        return self

    def _fit_first_batch(
        self, X: ArrayLike, targets: NDArray[Any], declared: NDArray[Any] | None
    ) -> None:
        if len(np.unique(targets)) < 2:
            raise InputError(
                "the first partial_fit trains the hidden layers, and y has only one class; give it "
                "a batch with samples of two classes or more"
            )
        unseen = 0 if declared is None else len(np.setdiff1d(declared, targets))
        spare = DEFAULT_SPARE if self.spare is None else self.spare
        self._fit(X, targets, **({"spare": unseen + spare} if unseen else {}))


def _with_outputs_for(classes: NDArray[Any], model: Model) -> Model:
    """The model with a spare output given to each class that it lacks."""
    new = [name for name in as_labels(classes).tolist() if name not in model.classes]
    if len(new) > (spare := learning_facts(model)["spare"]):
        raise InputError(
            f"classes has {len(new)} that the model lacks, and it has {spare} spare outputs; give "
            "all classes to the first partial_fit, or fit with more spare"
        )
    return replace(model, classes=(*model.classes, *new))


@kind_options
class MrlClassifier(Classifier, MrlOptions):
    """The options are those of :func:`neuroloom.train_mrl`."""


@kind_options
class NncClassifier(Classifier, NncOptions):
    """The options are those of :func:`neuroloom.train_nnc`."""


@kind_options
class RulesClassifier(Classifier, RulesOptions):
    """The options are those of :func:`neuroloom.train_rules`."""
