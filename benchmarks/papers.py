"""Each paper's own experiment, on the data that we have."""

import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import neuroloom as nl
from neuroloom.data import sorted_classes
from neuroloom.importing.onnx.graph import Graph
from neuroloom.kinds.cascade import DEFAULT_ERROR_RATE
from neuroloom.kinds.cascade.views import trade_offs
from neuroloom.kinds.mrl.nodes import random_mrl
from neuroloom.kinds.mrl.training import accuracy_without_ranks, figure_of_merit, mrl_features
from neuroloom.reference.models.mrl import FEATURE
from neuroloom.report import pictures
from neuroloom.report.parameters import parameter_pictures
from neuroloom.training.judging.scoring import class_indices
from neuroloom.training.layers.adam import softmax
from neuroloom.training.task import Task

from .common import Table, data_folder, keep_picture
from .designs import DESIGNS, MNIST, OPTDIGITS, WORN, Design, trained


def _read(files: tuple[str, ...]) -> list[nl.Dataset]:
    warnings.filterwarnings("ignore", ".*saturated")
    return [nl.read_dataset(data_folder() / file) for file in files]


def _accuracy(model: nl.Model, test: nl.Dataset) -> float:
    return model.evaluate(test.samples, test.labels).accuracy


def onnx() -> Table:
    training, test = _read(MNIST)
    rows: Table = [("Network", "Float", "Fixed point", "Weight bits")]
    for name in (
        "pytorch_omlt_gemm",
        "keras2onnx_sigmoid",
        "pytorch_mnist2x10",
        "cntk_mnist_conv",
        "pytorch_lenet",
        "brevitas_tfc_1w1a",
    ):
        path = data_folder() / "onnx" / f"{name}.onnx"
        model = nl.import_onnx(path, training, input_scale=1 / 255)
        graph = Graph(path)
        imported = graph.read(graph.outputs[0], np.arange(28 * 28).reshape(graph.shape))
        answers = imported.scores(test.samples / 255).argmax(axis=1)
        in_float = (answers.astype(str) == test.labels).mean()
        rows.append(
            (
                name,
                f"{in_float:.2%}",
                f"{_accuracy(model, test):.2%}",
                model.network.precision.weight_bits,
            )
        )
    return rows


def _worn_cascade(seed: int) -> tuple[str, Design]:
    design = replace(DESIGNS["cascade-ulx3s"], command=f"cascade --seed {seed}", files=WORN)
    return f"cascade-worn-{seed}", design


def cheque_seeds() -> Table:
    rows: Table = [("Seed", "R of the memory", "R of the bank", "Rejected", "Errors", "Recognised")]
    for seed in range(5):
        model, test, _ = trained(*_worn_cascade(seed))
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
    for name, design in (("cascade-ulx3s", DESIGNS["cascade-ulx3s"]), _worn_cascade(0)):
        model, test, _ = trained(name, design)
        on_valid, on_test = (
            trade_offs(model.network, model.encode(own.samples), class_indices(own, model.classes))
            for own in (*_read(design.files[2:]), test)
        )
        if design.files == WORN:
            keep_picture("error-reject", pictures(model, test)["error-reject"])
        for classifier, own in on_test.items():
            ratio = on_valid[classifier].ratio_for(DEFAULT_ERROR_RATE)
            errors, rejects, count = int(own.errors[ratio]), int(own.rejects[ratio]), len(test)
            shares = (
                f"{errors / count:.2%} ({errors})",
                f"{1 - errors / max(1, count - rejects):.2%}",
            )
            recognised = f"{1 - (errors + rejects) / count:.2%}"
            rows.append(
                (
                    "worn" if design.files == WORN else "real",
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
        (scaling.apply(task.prepared(own))[0], class_indices(own, task.classes)) for own in sets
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
                *(f"{(own == test_y).mean():.2%}" for own in answers),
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
    plain = _accuracy(relu, replace(test, samples=task.prepared(test)))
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
            keep_picture(picture, parameter_pictures(model)[picture])
        clocks = nl.core_for(model, lanes=4).timing.interval
        rows.append((name, f"{_accuracy(model, test):.2%}", model.network.describe(), clocks))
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
        scores.append(_accuracy(model, training.take(order[200:300])))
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
                f"{_accuracy(model, letters.take(slice(16_000, None))):.1%}",
            )
        )
    return rows
