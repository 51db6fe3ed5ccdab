"""A last layer that learns: from a blank state and over a long life, in the golden model."""

from dataclasses import replace

import numpy as np

import neuroloom as nl
from neuroloom.lessons import Lessons, blank, taught
from neuroloom.reference.models.kalman import WORD

from ..datasets import OPTDIGITS, data_path
from ..designs import LEARNER, BenchDesign, accuracy, model_and_test
from ..results import Table

ON_OPTDIGITS = replace(LEARNER, files=OPTDIGITS)
_NINES, _DRAWS = 50, 10
_USUAL, _CONSTANT = 4000, 45_000


def _training_data(model: nl.Model, design: BenchDesign) -> nl.Dataset:
    return model.read(data_path(design.files[0]), labelled=True)


def from_blank() -> Table:
    model, test = model_and_test(ON_OPTDIGITS)
    train = _training_data(model, ON_OPTDIGITS)
    relearned = taught(blank(model), train.samples, train.labels)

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
        ("as trained", f"{accuracy(model, test):.2%}"),
        (
            "from a blank last layer, after one pass",
            f"{accuracy(relearned, test):.2%}",
        ),
        (
            f"trained without 9: its recall after {_NINES} nines among other digits",
            f"{np.mean(recalls):.1%} ({min(recalls):.1%} to {max(recalls):.1%})",
        ),
        (
            "the other digits, before and after",
            f"{accuracy(without, test.take(np.flatnonzero(~nines))):.1%}, {np.mean(others):.1%}",
        ),
    ]


def long_life() -> Table:
    """Ordinary lessons and one constant sample in turn."""
    model, test = model_and_test(LEARNER)
    train = _training_data(model, LEARNER)
    usual = Lessons.of(model, train.samples, train.labels).rows
    constants = {"one digit": usual[0], "another digit": usual[1]}
    constants |= {
        name: np.r_[np.full(196, level), 1] for name, level in (("blank", 0), ("all ink", 255))
    }
    stretches = [("ordinary", usual[:_USUAL])]
    for number, (name, row) in enumerate(constants.items(), 1):
        ordinary = usual[number * _USUAL : (number + 1) * _USUAL]
        stretches += [(name, np.tile(row, (_CONSTANT, 1))), ("ordinary", ordinary)]
    rows: Table = [("Lessons", "In all", "Test accuracy", "Largest of T, W", "Saturations")]
    network, count = model.network, 0
    for name, lessons in stretches:
        network, count = network.learn(lessons)[1], count + len(lessons)
        state = network.filter
        largest = (np.abs(words).max() / 2**WORD.fraction for words in (state.root, state.weights))
        score = accuracy(replace(model, network=network), test)
        figures = f"{count:,}", f"{score:.2%}", "{:.2f}, {:.2f}".format(*largest)
        rows.append((f"{len(lessons):,} {name}", *figures, f"{state.saturations:,}"))
    return rows
