"""Each paper's own experiment, on the data that we have."""

import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import neuroloom as nl
from neuroloom.data import sorted_classes
from neuroloom.kinds.cascade.options import DEFAULT_ERROR_RATE
from neuroloom.kinds.cascade.views import trade_offs
from neuroloom.kinds.mrl.nodes import random_mrl
from neuroloom.kinds.mrl.training import accuracy_without_ranks, figure_of_merit, mrl_features
from neuroloom.reference.models.mrl import FEATURE
from neuroloom.report import pictures
from neuroloom.report.parameters import parameter_pictures
from neuroloom.training.arrays import softmax
from neuroloom.training.task import Task
from neuroloom.training.validation.scoring import class_indices

from ..datasets import MNIST, OPTDIGITS, WORN_CHEQUES, data_path
from ..designs import DESIGNS, BenchDesign, accuracy, model_and_test
from ..results import Table, record_picture


def _read(files: tuple[str, ...]) -> list[nl.Dataset]:
    warnings.filterwarnings("ignore", ".*saturated")
    return [nl.read_dataset(data_path(file)) for file in files]


def _worn_cascade(seed: int) -> BenchDesign:
    return replace(DESIGNS["cascade-ulx3s"], command=f"cascade --seed {seed}", files=WORN_CHEQUES)


def cheque_seeds() -> Table:
    rows: Table = [("Seed", "R of the memory", "R of the bank", "Rejected", "Errors", "Recognised")]
    for seed in range(5):
        model, test = model_and_test(_worn_cascade(seed))
        score, stages = model.evaluate(test.samples, test.labels), model.network
        rows.append(
            (
                seed,
                *(f"{stage.reject_ratio / 256:.2f}" for stage in (stages.memory, stages.bank)),
                f"{score.rejected / score.samples:.2%}",
                f"{score.errors / score.samples:.2%} ({score.errors})",
                f"{score.accuracy:.2%}",
            )
        )
    return rows


def cheques() -> Table:
    """Table 1. Each classifier's threshold is chosen on validation data, for the default rate."""
    rows: Table = [("Data", "Classifier", "R", "Rejected", "Errors", "Reliability", "Recognised")]
    for name, design in (("real", DESIGNS["cascade-ulx3s"]), ("worn", _worn_cascade(0))):
        model, test = model_and_test(design)
        on_valid, on_test = (
            trade_offs(
                model.network, model.encode(data.samples), class_indices(data, model.classes)
            )
            for data in (*_read(design.files[2:]), test)
        )
        if name == "worn":
            record_picture("error-reject", pictures(model, test)["error-reject"])
        for classifier, curve in on_test.items():
            ratio = on_valid[classifier].ratio_for(DEFAULT_ERROR_RATE)
            errors, rejects, count = int(curve.errors[ratio]), int(curve.rejects[ratio]), len(test)
            shares = (
                f"{errors / count:.2%} ({errors})",
                f"{1 - errors / max(1, count - rejects):.2%}",
            )
            recognised = f"{1 - (errors + rejects) / count:.2%}"
            rows.append(
                (
                    name,
                    classifier,
                    f"{ratio / 256:.2f}",
                    f"{rejects / count:.2%}",
                    *shares,
                    recognised,
                )
            )
    return rows


@threadpool_limits.wrap(limits=1)
def mrl() -> Table:
    """The same trainer with λ held at 0 is the MLP. Epochs are those to the best figure of merit on
    the last 10,000 training digits, which are not trained on."""
    training, test = _read(MNIST)
    whole = Task(training.take(slice(50_000)), None, sorted_classes(training.labels), None, 0)
    task, scaling = mrl_features(whole, None)
    sets = task.data, training.take(slice(50_000, None)), test
    (rows, y), (valid_rows, valid_y), (test_rows, test_y) = (
        (scaling.apply(task.prepared(data))[0], class_indices(data, task.classes)) for data in sets
    )
    table: Table = [
        ("64-10-10", "Float", "Fixed point", "Without ranks", "Figure of merit", "Epochs")
    ]
    for name, linear_only in (("MRL", False), ("MLP", True)):
        rng = np.random.default_rng(0)
        network, wanted = random_mrl([64, 10, 10], 2, rng), np.eye(10, dtype=np.float32)[y]
        x = rows.astype(np.float32) / FEATURE.high
        merits = [
            figure_of_merit(softmax(network.outputs(valid_rows / FEATURE.high)), valid_y)
            for _ in network.fit(x, wanted, epochs=40, rng=rng, linear_only=linear_only)
        ]
        scores, fixed = (
            network.outputs(test_rows / FEATURE.high),
            network.quantised(rows, nl.reference.Precision()),
        )
        answers = scores.argmax(axis=1), fixed.predict(test_rows)["class_index"]
        table.append(
            (
                name,
                *(f"{(found == test_y).mean():.2%}" for found in answers),
                f"{accuracy_without_ranks(fixed, test_rows, test_y):.2%}",
                f"{figure_of_merit(softmax(scores), test_y):.2f}",
                f"{np.argmin(merits) + 1} of 40",
            )
        )
    relu = nl.train_mlp(
        replace(task.data, samples=task.values, schema=nl.data.Schema(features=64)),
        hidden=10,
        hold_out=False,
    )
    plain = accuracy(relu, replace(test, samples=task.prepared(test)))
    return [
        *table,
        ("MLP with ReLU, by `train mlp`", "", f"{plain:.2%}", "", "", relu.training["epochs"]),
    ]


def dsnn() -> Table:
    training, test = _read(OPTDIGITS)
    rows: Table = [("Training", "Accuracy", "Network", "Clocks on 4 lanes")]
    for name, options in (
        ("grown", {}),
        ("without growth", {"growth": False}),
        ("without pruning", {"pruning": False}),
        ("ASCII outputs", {"result": "ascii"}),
    ):
        model = nl.train_dsnn(training, hold_out=False, **options)
        for picture in ("graph", "growth") if not options else ():
            record_picture(picture, parameter_pictures(model)[picture])
        clocks = nl.core_for(model, lanes=4).timing.interval
        rows.append((name, f"{accuracy(model, test):.2%}", model.network.describe(), clocks))
    scores = []
    for seed in range(10):
        order = np.random.default_rng(seed).permutation(len(training))
        model = nl.train_dsnn(
            training.take(order[:200]),
            features="wavelets",
            result="ascii",
            seed=seed,
            hold_out=False,
        )
        scores.append(accuracy(model, training.take(order[200:300])))
    spread = f"{np.mean(scores):.1%} ({min(scores):.0%} to {max(scores):.0%})"
    return [*rows, ("the paper's protocol, 10 draws", spread, "11 descriptors, ASCII", "")]


def rules() -> Table:
    (letters,) = _read(("uci/letter-recognition.data",))
    rows: Table = [("Board", "Rules", "Accuracy on the last 4,000")]
    for board in ("icebreaker", "ulx3s-25f"):
        model = nl.train_rules(letters.take(slice(16_000)), board=board, hold_out=False)
        rows.append(
            (
                board,
                model.network.describe(),
                f"{accuracy(model, letters.take(slice(16_000, None))):.1%}",
            )
        )
    return rows
