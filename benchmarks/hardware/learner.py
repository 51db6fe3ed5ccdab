"""A last layer that learns, on the virtual board."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import neuroloom as nl
from neuroloom.lessons import Lessons
from neuroloom.reference.models.kalman import ONE, ROOT_LIMIT, operands_of

from ..datasets import data_path
from ..designs import LEARNER, accuracy, build_and_test
from ..results import Table

_TILTED_LESSONS = 1000


def _tilted(data: nl.Dataset, degrees: int) -> nl.Dataset:
    pictures = data.samples.reshape(-1, 28, 28)
    turned = ndimage.rotate(pictures, degrees, axes=(1, 2), reshape=False, order=1)
    return replace(data, samples=turned.reshape(len(data), -1))


def _in_float(model: nl.Model, lessons: nl.Dataset, test: nl.Dataset) -> float:
    """The accuracy after the same filter in float64, on the same hidden values."""
    network, rows = model.network, Lessons.of(model, lessons.samples, lessons.labels).rows
    weights, root = (
        operands_of(words) / ONE for words in (network.filter.weights, network.filter.root)
    )
    for x, lesson in zip(network.filter_inputs(rows[:, :-1]) / ONE, rows[:, -1], strict=True):
        v, errors = root @ x, weights @ x - np.eye(len(weights))[lesson - 1]
        s = np.sqrt(1 + v @ v)
        u, grows = root.T @ v / s, np.abs(root).max(axis=1, keepdims=True) < ROOT_LIMIT
        weights -= np.outer(errors / s, u)
        root = (root - np.outer(v / (s + 1), u)) * np.where(
            grows, 1 + 0.5 / network.filter.memory, 1
        )
    scores = network.filter_inputs(model.encode(test.samples)[:, :-1]) @ weights.T
    return float(
        np.mean(np.array(model.labels({"class_index": scores.argmax(axis=1)})) == test.labels)
    )


def measure() -> Table:
    built, test = build_and_test("learner")
    model, record = built.model(), built.record
    evidence = nl.simulate(built, test.samples[: LEARNER.simulated])
    rows: Table = [
        ("MNIST on the iCEBreaker", "Measured"),
        ("network", model.network.describe().partition(": ")[2]),
        ("test accuracy before any lesson", f"{accuracy(model, test):.2%}"),
        (
            "cells; RAM, DSP, SPRAM",
            f"{record.cells:,}; {record.brams}, {record.dsps}, {record.sprams}",
        ),
        ("MHz; nextpnr allows", f"{record.clock_mhz:g}; {record.fmax_mhz:.1f}"),
        ("samples/s in the core", f"{record.samples_per_second:,.0f}"),
        ("updates/s in the core", f"{record.updates_per_second:,.0f}"),
        ("mismatches in `sim`", f"{evidence.mismatches} of {evidence.samples}, and 12 more rows"),
    ]
    upright = model.read(data_path(LEARNER.files[0]), labelled=True).take(slice(_TILTED_LESSONS))
    for name, degrees in (("left", 45), ("right", -45)):
        lessons, unseen = _tilted(upright, degrees), _tilted(test, degrees)
        with nl.connect(built, virtual=True) as device:
            device.virtual.zero_counters()
            done = device.teach(lessons.samples, lessons.labels)
            seconds = device.virtual.counters().clocks / record.clock_mhz / 1e6
        before, after = accuracy(model, unseen), accuracy(done.model, unseen)
        rows += [
            (
                f"tilted 45° to the {name}: before, and after {done.samples:,} lessons",
                f"{before:.2%}, {after:.2%}; {_in_float(model, lessons, unseen):.2%} in float64",
            ),
            ("upright digits after those", f"{accuracy(done.model, test):.2%}"),
            (
                "mismatches in answers and state; saturations",
                f"{done.mismatches}; {done.saturations}",
            ),
        ]
    return [*rows, ("lessons/s over the link, with reading back", f"{done.samples / seconds:,.0f}")]
