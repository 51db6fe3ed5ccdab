"""A last layer that learns: on the virtual board, and over a long life in the golden model."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import neuroloom as nl
from neuroloom.lessons import Lessons, blank, taught
from neuroloom.reference.models.kalman import ONE, ROOT_LIMIT, WORD, operands_of

from .common import Table, data_folder
from .designs import MNIST, OPTDIGITS, Design, build_of, trained

ON_MNIST = Design("MNIST", "mlp --learns", MNIST, "icebreaker")
ON_OPTDIGITS = Design("optdigits", "mlp --learns", OPTDIGITS, "icebreaker")
_TILTED_LESSONS, _NINES, _DRAWS = 1000, 50, 10
_USUAL, _CONSTANT = 4000, 45_000


def _training_data(model: nl.Model, design: Design) -> nl.Dataset:
    return model.read(data_folder() / design.files[0], labelled=True)


def _accuracy(model: nl.Model, data: nl.Dataset) -> float:
    return model.evaluate(data.samples, data.labels).accuracy


def _tilted(data: nl.Dataset, degrees: int) -> nl.Dataset:
    pictures = data.samples.reshape(-1, 28, 28)
    turned = ndimage.rotate(pictures, degrees, axes=(1, 2), reshape=False, order=1)
    return replace(data, samples=turned.reshape(len(data), -1))


def _in_float(model: nl.Model, lessons: nl.Dataset, test: nl.Dataset) -> float:
    """The accuracy after the same filter in float64, on the same hidden values."""
    network, rows = model.network, Lessons.of(model, lessons.samples, lessons.labels).rows
    weights, root = (
        operands_of(own) / ONE for own in (network.filter.weights, network.filter.root)
    )
    for x, lesson in zip(network.filter_inputs(rows[:, :-1]) / ONE, rows[:, -1], strict=True):
        v, errors = root @ x, weights @ x - np.eye(len(weights))[lesson - 1]
        s = np.sqrt(1 + v @ v)
        u, grows = root.T @ v / s, np.abs(root).max(axis=1, keepdims=True) < ROOT_LIMIT
        weights -= np.outer(errors / s, u)
        root = (root - np.outer(v / (s + 1), u)) * (1 + grows / (2 * network.filter.memory))
    scores = network.filter_inputs(model.encode(test.samples)[:, :-1]) @ weights.T
    return float(
        np.mean(np.array(model.labels({"class_index": scores.argmax(axis=1)})) == test.labels)
    )


def on_the_board() -> Table:
    built, test, _ = build_of("learner", ON_MNIST)
    model, record = built.model(), built.record
    evidence = nl.simulate(built, test.samples[:100])
    rows: Table = [
        ("MNIST on the iCEBreaker", "Measured"),
        ("network", model.network.describe().partition(": ")[2]),
        ("test accuracy before any lesson", f"{_accuracy(model, test):.2%}"),
        (
            "cells; RAM, DSP, SPRAM",
            f"{record.cells:,}; {record.brams}, {record.dsps}, {record.sprams}",
        ),
        ("MHz; nextpnr allows", f"{record.clock_mhz:g}; {record.fmax_mhz:.1f}"),
        ("samples/s in the core", f"{record.samples_per_second:,.0f}"),
        ("updates/s in the core", f"{record.updates_per_second:,.0f}"),
        ("mismatches in `sim`", f"{evidence.mismatches} of {evidence.samples}, and 12 more rows"),
    ]
    upright = _training_data(model, ON_MNIST).take(slice(_TILTED_LESSONS))
    for name, degrees in (("left", 45), ("right", -45)):
        lessons, unseen = _tilted(upright, degrees), _tilted(test, degrees)
        with nl.connect(built, virtual=True) as device:
            device.virtual.zero_counters()
            done = device.teach(lessons.samples, lessons.labels)
            seconds = device.virtual.counters().clocks / record.clock_mhz / 1e6
        before, after = _accuracy(model, unseen), _accuracy(done.model, unseen)
        rows += [
            (
                f"tilted 45° to the {name}: before, and after {done.samples:,} lessons",
                f"{before:.2%}, {after:.2%}; {_in_float(model, lessons, unseen):.2%} in float64",
            ),
            ("upright digits after those", f"{_accuracy(done.model, test):.2%}"),
            (
                "mismatches in answers and state; saturations",
                f"{done.mismatches}; {done.saturations}",
            ),
        ]
    return [*rows, ("lessons/s over the link, with reading back", f"{done.samples / seconds:,.0f}")]


def from_nothing() -> Table:
    built, test, _ = build_of("learner-optdigits", ON_OPTDIGITS)
    model = built.model()
    train = _training_data(model, ON_OPTDIGITS)
    with nl.connect(built, virtual=True, model=blank(model)) as device:
        done = device.teach(train.samples, train.labels)

    without = nl.train_mlp(
        train.take(np.flatnonzero(train.labels != "9")), learns=True, hold_out=False
    )
    nines = test.labels == "9"
    recalls, others = [], []
    for seed in range(_DRAWS):
        order = np.random.default_rng(seed).permutation(len(train))
        stream = train.take(order[: np.flatnonzero(train.labels[order] == "9")[_NINES - 1] + 1])
        after = taught(without, stream.samples, stream.labels)
        right = np.array(after.predict(test.samples)) == test.labels
        recalls.append(right[nines].mean())
        others.append(right[~nines].mean())
    return [
        ("optdigits", "Measured"),
        ("as trained", f"{_accuracy(model, test):.2%}"),
        (
            "from a blank last layer, after one pass on the virtual board",
            f"{_accuracy(done.model, test):.2%}; {done.mismatches} mismatches",
        ),
        (
            f"trained without 9: its recall after {_NINES} nines among other digits",
            f"{np.mean(recalls):.1%} ({min(recalls):.1%} to {max(recalls):.1%})",
        ),
        (
            "the other digits, before and after",
            f"{_accuracy(without, test.take(np.flatnonzero(~nines))):.1%}, {np.mean(others):.1%}",
        ),
    ]


def long_life() -> Table:
    """Ordinary lessons and one constant sample in turn."""
    model, test, _ = trained("learner", ON_MNIST)
    train = _training_data(model, ON_MNIST)
    usual = Lessons.of(model, train.samples, train.labels).rows
    constants = {"one digit": usual[0], "another digit": usual[1]}
    constants |= {
        name: np.r_[np.full(196, level), 1] for name, level in (("blank", 0), ("all ink", 255))
    }
    stretches = [("ordinary", usual[:_USUAL])]
    for number, (name, row) in enumerate(constants.items(), 1):
        ordinary = usual[number * _USUAL : (number + 1) * _USUAL]
        stretches += [(name, np.tile(row, (_CONSTANT, 1))), ("ordinary", ordinary[:200])]
        stretches += [("ordinary", ordinary[200:])]
    rows: Table = [("Lessons", "In all", "Test accuracy", "Largest of T, W", "Saturations")]
    network, count = model.network, 0
    for name, lessons in stretches:
        network, count = network.learn(lessons)[1], count + len(lessons)
        state = network.filter
        largest = (np.abs(own).max() / 2**WORD.fraction for own in (state.root, state.weights))
        accuracy = _accuracy(replace(model, network=network), test)
        figures = f"{count:,}", f"{accuracy:.2%}", "{:.2f}, {:.2f}".format(*largest)
        rows.append((f"{len(lessons):,} {name}", *figures, f"{state.saturations:,}"))
    return rows
