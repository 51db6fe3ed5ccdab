"""Pictures of how a model does on labelled data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data import Dataset
from ..data.describe import grey_pictures
from ..model import Model
from ..reference import Autoassociator, Cascade, Hopfield, InputError, Network
from ..reference.autoassociator import zones
from ..reference.fixed import Ints
from .drawing import drawing, feature_shape, short, tiles
from .parameters import parameter_pictures

if TYPE_CHECKING:
    from ..training.thresholds import Outcomes

_MOST_FAILURES = 60
_MOST_SHOWN_ITERATIONS = 6


def pictures(model: Model, data: Dataset) -> dict[str, bytes]:
    """PNG files by name: the parameters, the confusion matrix, the failures, and for a memory or
    a bank the trade of errors against rejects and the steps of a recall."""
    from ..training.scoring import Answers, class_indices

    if not model.classes:
        raise InputError("a rank selector has nothing to draw")
    rows, truth = model.encode(data.samples), class_indices(data, model.classes)
    found = parameter_pictures(model)
    result = model.network.predict(rows)
    answers = Answers(truth, np.where(result.get("reject", 0), -1, result["class_index"]))
    if matrix := answers.confusion(len(model.classes)):
        draw_confusion(found, "Answers", matrix, model.classes)
    _failures(found, model, data)
    if curves := trade_offs(model.network, rows, truth):
        _draw_trade_offs(found, curves)
    memory = model.network.memory if isinstance(model.network, Cascade) else model.network
    if isinstance(memory, Hopfield) and (shape := feature_shape(model)):
        _recalls(found, memory, rows, shape, model.classes)
    return found


def draw_confusion(into: dict[str, bytes], title: str, matrix: Any, classes: Sequence[str]) -> None:
    counts, names = np.array(matrix), [short(name) for name in classes]
    side = float(np.clip(1.5 + 0.36 * len(names), 3, 9))
    with drawing(into, "confusion", side + 0.4, side) as figure:
        axes, shares = figure.subplots(), counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(np.sqrt(shares), cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere(counts) if len(names) <= 30 else ():
            colour = "white" if shares[row, column] > 0.35 else "black"
            axes.text(
                column, row, counts[row, column], ha="center", va="center", fontsize=7, color=colour
            )
        axes.set(title=title, xlabel="answer", ylabel="true class")
        axes.set_xticks(
            range(len(names) + 1), [*names, "?"], rotation=90 * (max(map(len, names)) > 2)
        )
        axes.set_yticks(range(len(names)), names)


def trade_offs(network: Network, rows: Ints, truth: Ints) -> dict[str, "Outcomes"]:
    """For each classifier in the network, its outcomes at every reject threshold."""
    from ..training.thresholds import Outcomes

    if isinstance(network, Cascade):
        (first,) = trade_offs(network.memory, rows, truth).values()
        (second,) = trade_offs(network.bank, zones(rows, network.columns), truth).values()
        both = second.behind(first, min(network.memory.reject_ratio, len(first.answered) - 1))
        return {"Hopfield": first, "autoassociators": second, "cascade": both}
    if isinstance(network, Hopfield | Autoassociator):
        name = "Hopfield" if isinstance(network, Hopfield) else "autoassociators"
        return {name: Outcomes.of(replace(network, reject_ratio=0).predict(rows), truth)}
    return {}


def _draw_trade_offs(into: dict[str, bytes], curves: dict[str, "Outcomes"]) -> None:
    with drawing(into, "error-reject", 6, 3.8) as figure:
        axes = figure.subplots()
        for (name, own), style in zip(curves.items(), ("-", "-", "--"), strict=False):
            percent = 100 / len(own.wrong)
            axes.plot(percent * own.rejects[:-1], percent * own.errors[:-1], style, label=name)
        axes.set_xscale("symlog", linthresh=0.1)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set(
            xlabel="rejected, %",
            ylabel="errors, %",
            xlim=(0, 100),
            ylim=(0, None),
            title="Errors against rejects",
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        axes.legend()


def _failures(into: dict[str, bytes], model: Model, data: Dataset) -> None:
    schema = model.schema
    if schema.image_shape is None or data.labels is None:
        return
    result = model.run(data.samples)
    answers = np.array(model.labels(result))
    rejected = result.get("reject", np.zeros(len(answers))) == 1
    errors = np.flatnonzero((answers != data.labels) & ~rejected)
    chosen = np.r_[errors[: _MOST_FAILURES * 2 // 3], np.flatnonzero(rejected)][:_MOST_FAILURES]
    if len(chosen):
        ink = grey_pictures(data.samples[chosen], schema).astype(float) * (
            -1 if (schema.ink or 0) < (schema.paper or 0) else 1
        )
        captions = [f"{short(data.labels[i], 7)} → {short(answers[i], 7)}" for i in chosen]
        title = f"{len(errors)} errors and {rejected.sum()} rejects (label → answer)"
        tiles(into, "failures", title, ink, captions)


def _recalls(
    into: dict[str, bytes],
    memory: Hopfield,
    rows: Ints,
    shape: tuple[int, int],
    classes: Sequence[str],
) -> None:
    """Samples from the cleanest to the most worn, each with its updates."""
    order = np.argsort(memory.distances(rows[:2000]).min(axis=1))
    states = [rows[order[(np.array([0.1, 0.5, 0.8, 0.95, 0.99]) * len(order)).astype(int)]]]
    for _ in range(min(memory.iterations, _MOST_SHOWN_ITERATIONS)):
        states.append(memory.update(states[-1]))
    nearest = memory.distances(memory.compute({"features": states[0]})["pattern"]).argmin(axis=1)
    steps = ["input", *(f"update {t}" for t in range(1, len(states)))]
    captions = [step for step in steps for _ in nearest]
    captions += [f"stored {short(classes[memory.pattern_classes[i]], 7)}" for i in nearest]
    sheet = np.concatenate([*states, memory.patterns[nearest]]).reshape(-1, *shape)
    tiles(into, "recall", "Recall", sheet, captions, columns=len(nearest))
