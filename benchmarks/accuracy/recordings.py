"""The held-out accuracy that `train mlp` prints for a log, against that of the next recording."""

import warnings

import numpy as np

import neuroloom as nl

from ..results import Table
from ..synthetic.logs import LOGS

_SIGNALS = {"none": 0, "weak": 2, "strong": 5}


def against_the_next_recording() -> Table:
    rows: Table = [("Log", *(f"Signal: {name}" for name in _SIGNALS))]
    for number, make in enumerate(LOGS):
        sessions = (make(np.random.default_rng([3, number, s]), s) for s in _SIGNALS.values())
        rows.append((make.__name__.replace("_", " "), *map(_figures, sessions)))
    return rows


def _figures(sessions) -> str:
    first, second = next(sessions), next(sessions)
    with warnings.catch_warnings(action="ignore"):
        model = nl.train_mlp(nl.read_dataset(first))
        later = model.evaluate(second.drop(columns="label"), second["label"]).accuracy
    if (printed := model.training["held_out_accuracy"]) is None:
        return f"no figure → {later:.0%}"
    return f"{printed:.0%} ({model.training['held_out_mean_accuracy']:.0%}) → {later:.0%}"
