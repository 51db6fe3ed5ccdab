"""An imported network as a fixed-point model."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..cores import core_for
from ..data import Dataset, ReadOptions, as_labels, describe_samples, read_dataset, sorted_classes
from ..data.dataset import Labels, Request
from ..data.encoding import flag_places
from ..data.labels import respelled
from ..data.reader import read_request
from ..messages import quietly
from ..model import Model
from ..reference import InputError, NeuroloomWarning
from ..reference.mlp import Output
from ..training.inputs.encoding import engine_features
from ..training.judging.scoring import Answers, class_indices, examples_of
from ..training.layers.conversion import Conversion
from ..training.layers.floats import FloatLayer, outputs
from ..training.layers.quantise import warn_of_loss
from .draft import Draft
from .ranges import warn_of_outliers, with_room_for_constants

Calibration = Dataset | ArrayLike | str | os.PathLike[str]

_SKLEARN_ACTIVATIONS: dict[str, Any] = {"relu": "relu", "logistic": "sigmoid", "tanh": "bipolar"}
_SKLEARN_SCALERS = ("StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler")


def import_onnx(
    path: str | os.PathLike[str],
    calibrate: Calibration,
    *,
    input_scale: float = 1,
    classes: Sequence[str] | None = None,
    board: str | Board | None = None,
    weight_bits: int | None = None,
    bits: int | None = None,
    result: Output = "class",
    reject_margin: float | None = None,
    options: ReadOptions | None = None,
) -> Model:
    """A multilayer perceptron, with ranges taken from the samples or the file ``calibrate``.

    The network gets raw values times ``input_scale``. ``classes`` names its outputs; by default
    the file does, or they are numbered, or they are the data's labels in order.
    """
    from .onnx_graph import read_onnx

    if not np.isfinite(input_scale) or not input_scale:
        raise InputError(f"--input-scale must be a number other than 0, not {input_scale}")
    network = read_onnx(Path(path))
    layers = [network.layers[0].reading(0, input_scale), *network.layers[1:]]
    return _model(
        layers,
        _dataset(calibrate, network.features, options),
        classes or network.classes,
        board=board,
        weight_bits=weight_bits,
        bits=bits,
        result=result,
        reject_margin=reject_margin,
    )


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
    """A fitted ``MLPClassifier``, alone or at the end of a ``Pipeline`` of scalers."""
    *scalers, mlp = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
    if not hasattr(mlp, "coefs_") or not hasattr(mlp, "classes_"):
        raise InputError(f"expected a fitted MLPClassifier, not this {type(mlp).__name__}")
    if mlp.out_activation_ == "logistic" and mlp.n_outputs_ > 1:
        raise InputError("a multi-label classifier has no single answer; train it on one label")
    draft = Draft(features := len(mlp.coefs_[0]))
    for scaler in (step for step in scalers if step not in (None, "passthrough")):
        if type(scaler).__name__ not in _SKLEARN_SCALERS or getattr(scaler, "clip", False):
            raise InputError(
                f"{type(scaler).__name__} is not supported; use one of "
                f"{', '.join(_SKLEARN_SCALERS)}, without clipping"
            )
        with warnings.catch_warnings(action="ignore"):  # it may have been fitted with column names
            zero, one = np.asarray(scaler.transform(np.outer([0.0, 1.0], np.ones(features))))
        draft = draft.scaled(one - zero, zero)
    for number, (weights, biases) in enumerate(zip(mlp.coefs_, mlp.intercepts_, strict=True), 1):
        draft = draft.multiplied(weights.T.astype(np.float64)).scaled(1, biases)
        if number < len(mlp.coefs_) and mlp.activation != "identity":
            draft = draft.scaled(2 if mlp.activation == "tanh" else 1)
            draft = draft.activated(_SKLEARN_ACTIVATIONS[mlp.activation])
    return _model(
        draft.scores(),
        _dataset(calibrate, features, None),
        mlp.classes_,
        board=board,
        weight_bits=weight_bits,
        bits=bits,
        result=result,
        reject_margin=reject_margin,
    )


def _dataset(source: Calibration, features: int, options: ReadOptions | None) -> Dataset:
    if isinstance(source, str | os.PathLike):
        data = _read(source, features, options)
    elif isinstance(source, Dataset):
        data = source
    else:
        samples = np.asarray(source)
        if (
            samples.dtype.kind not in "biuf"
            or samples.ndim < 2
            or not np.isfinite(samples).all()
            or not samples.size
        ):
            raise InputError("calibration needs rows of finite numbers")
        names = getattr(source, "columns", None)
        samples = samples.reshape(len(samples), -1)
        data = Dataset(
            samples,
            None,
            describe_samples(
                samples, feature_names=None if names is None else list(map(str, names))
            ),
        )
    if data.schema.features != features:
        raise InputError(
            f"the network takes {features} features, and the data has {data.schema.features}"
        )
    return data


def _read(path: str | os.PathLike[str], features: int, options: ReadOptions | None) -> Dataset:
    """The first reading that gives the network's number of features.

    A table with just that many columns has no label, and the network reads even one that rises.
    """
    options = options or ReadOptions()
    every = replace(options, keep=["all"])
    readings: list[tuple[Labels, ReadOptions]] = [("none", every), ("optional", options)]
    readings += [("none", options), ("optional", every)]
    for labels, own in readings:
        request = Request(Path(path), labels, None, (), own, marks_gaps=False)
        with suppress(InputError):
            with quietly():
                schema = read_request(request).schema
            if schema.features == features and not flag_places(schema.columns):
                return read_request(request)
    return read_dataset(path, labels="optional", options=options)


def _model(
    layers: Sequence[FloatLayer],
    data: Dataset,
    names: ArrayLike | None,
    *,
    board: str | Board | None,
    weight_bits: int | None,
    bits: int | None,
    result: Output,
    reject_margin: float | None,
) -> Model:
    if result == "code":
        raise InputError("an imported network gives a class or scores, not a code")
    classes = _classes(names, data, len(layers[-1].biases))
    original, tried = outputs(layers, data.samples).argmax(axis=1), []
    reach = with_room_for_constants(data)
    for feature_bits in (8, 16):
        scaling, format, rows = engine_features(reach, bits=feature_bits, schema=data.schema)
        first = replace(layers[0], weights=layers[0].weights / np.array(scaling.gains))
        first = replace(
            first, biases=first.biases + (layers[0].weights * np.array(scaling.offsets)).sum(axis=1)
        )
        conversion = Conversion(
            networks=[[first, *layers[1:]]],
            format=format,
            output=result,
            reject_margin=reject_margin,
        )
        with threadpool_limits(1):
            network, facts = conversion.convert(rows, weight_bits=weight_bits, bits=bits)
        answers = network.predict(rows[: len(data)])["class_index"]
        facts["float_agreement"] = float((answers == original).mean())
        tried.append((network, scaling, facts))
        if facts["float_agreement"] >= 0.99 or scaling.gains == (1.0,) or (bits or 16) <= 8:
            break
    network, scaling, facts = max(tried, key=lambda own: own[-1]["float_agreement"])
    if facts["float_agreement"] < 0.99:
        warn_of_outliers(data)
    target = None if board is None else find_board(board)
    if target:
        core_for(network, board=target)
    examples, labels = examples_of(data, original)
    model = Model(
        network=network,
        scaling=scaling,
        schema=data.schema,
        classes=classes,
        examples=examples,
        example_labels=labels,
        board=target.name if target else None,
    )
    if data.labels is None:
        warn_of_loss(1, facts["float_agreement"], what="agreement with the float network")
    else:
        truth = class_indices(replace(data, labels=respelled(data.labels, classes)), classes)
        scored = Answers.of(model, data.samples, truth, lambda _: original)
        facts |= scored.facts("calibration", len(classes))
        scored.warn_of_loss("calibration")
        if facts["calibration_float_accuracy"] < 0.5:
            warnings.warn(
                f"even in float, the network gets only {facts['calibration_float_accuracy']:.0%} "
                "of the calibration data right; check --input-scale and --classes",
                NeuroloomWarning,
                stacklevel=4,
            )
    return replace(model, training=facts)


def _classes(names: ArrayLike | None, data: Dataset, count: int) -> tuple[str, ...]:
    if names is not None:
        classes = tuple(as_labels(names).tolist())
        if len(classes) != count or len(set(classes)) < count:
            raise InputError(
                f"the network has {count} outputs, which need as many different class names"
            )
        return classes
    numbered = tuple(map(str, range(count)))
    seen = () if data.labels is None else sorted_classes(data.labels)
    return seen if len(seen) == count else numbered
