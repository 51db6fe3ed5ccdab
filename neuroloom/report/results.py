"""Pictures of how a model does on labelled data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data import Dataset
from ..data.describe import grey_pictures
from ..data.labels import listed
from ..messages import warn
from ..model import Model
from ..reference import InputError
from ..registry import KINDS, Pictures
from .drawing import drawing, short, tiles
from .fonts import NO_FONT, legible
from .parameters import parameter_pictures

_MOST_FAILURES = 60
_MOST_STAND_INS = 100


def pictures(model: Model, data: Dataset) -> Pictures:
    """PNG files by name: the parameters, the confusion matrix, the failures, and the kind's own."""
    from ..training.validation.scoring import Predictions, answered_classes, class_indices

    if not model.classes:
        raise InputError("a rank selector has nothing to draw")
    rows, truth = model.encode(data.samples), class_indices(data, model.classes)
    shown, stand_ins = legible(model)
    if stand_ins:
        key = listed([f"{new} is {old!r}" for new, old in stand_ins.items()], _MOST_STAND_INS)
        warn(f"{NO_FONT}: {key}; install a font for their script, such as Noto")
    found = parameter_pictures(shown)
    result = model.network.predict(rows)
    answers = Predictions(truth, answered_classes(result, model.classes))
    if matrix := answers.confusion(len(model.classes)):
        draw_confusion(found, "Answers", matrix, shown.classes)
    _failures(found, model, data, shown.classes)
    KINDS[model.network.kind].draw_results(found, shown, rows, truth)
    return found


def draw_confusion(into: Pictures, title: str, matrix: Any, classes: Sequence[str]) -> None:
    counts, names = np.array(matrix), [short(name) for name in classes]
    side = float(np.clip(1.5 + 0.36 * len(names), 3, 9))
    with drawing(into, "confusion", side + 0.4, side) as figure:
        axes, shares = figure.subplots(), counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(np.sqrt(shares), cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere(counts) if len(names) <= 30 else ():
            colour = "white" if shares[row, column] > 0.35 else "black"
            count = counts[row, column]
            axes.text(column, row, count, ha="center", va="center", fontsize=7, color=colour)
        axes.set(title=title, xlabel="answer", ylabel="true class")
        rotation = 90 if max(map(len, names)) > 2 else 0
        axes.set_xticks(range(len(names) + 1), [*names, "?"], rotation=rotation)
        axes.set_yticks(range(len(names)), names)


def _failures(into: Pictures, model: Model, data: Dataset, names: Sequence[str]) -> None:
    schema = model.schema
    if schema.image_shape is None or data.labels is None:
        return
    result = model.run(data.samples)
    answers = np.array(model.labels(result))
    rejected = result.get("reject", np.zeros(len(answers))) == 1
    errors = np.flatnonzero((answers != data.labels) & ~rejected)
    chosen = np.r_[errors[: _MOST_FAILURES * 2 // 3], np.flatnonzero(rejected)][:_MOST_FAILURES]
    if len(chosen):
        polarity = -1 if (schema.ink or 0) < (schema.paper or 0) else 1
        ink = grey_pictures(data.samples[chosen], schema).astype(float) * polarity
        shown = dict(zip(model.classes, names, strict=True))
        pairs = ((data.labels[i], answers[i]) for i in chosen)
        captions = [" → ".join(short(shown.get(name, name), 7) for name in pair) for pair in pairs]
        title = f"{len(errors)} errors and {rejected.sum()} rejects (label → answer)"
        tiles(into, "failures", title, ink, captions)
