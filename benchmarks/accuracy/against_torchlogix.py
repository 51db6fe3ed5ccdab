"""Accuracy against lookup tables on MNIST: torchlogix and `train logic`."""

import json
import os
import subprocess
import sys
import time
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import neuroloom as nl
from neuroloom.ocr import Thresholds

from ..datasets import MNIST, data_path
from ..designs import accuracy
from ..results import Table, peer_figures
from ..workspace import WORK, digest, locked

VERSION = "0.2.2"
SECONDS = 300
"""Of CPU time for each of the peer's networks. None of ours here may take more."""
_RUNNER = Path(__file__).with_name("torchlogix_run.py")
_INK = 102
_BEST = {"pins": 4, "form": "light", "start": "random", "candidates": [0, 0], "rate": 0.3}
"""Of those tried on held-out training rows. Learned wiring takes ten times as long for a step."""
SETTINGS = (
    _BEST | {"tables": [1000, 600], "tau": 3},
    _BEST | {"tables": [3000, 1600], "tau": 6},
)
OUR_TABLES = ((170, 150), (330, 300), (660, 600))


@cache
def _mnist() -> tuple[nl.Dataset, nl.Dataset]:
    return tuple(nl.read_dataset(data_path(file)) for file in MNIST)


@cache
def _code() -> Thresholds:
    """That of `train logic`, less the pixels that are hardly ever inked."""
    pixels = np.flatnonzero((_mnist()[0].samples >= _INK).mean(axis=0) > 0.005).tolist()
    return Thresholds(sources=tuple(pixels), thresholds=(_INK,) * len(pixels))


def _peer_python() -> str:
    """PyTorch is gigabytes, so the peer has an environment of its own."""
    if given := os.environ.get("TORCHLOGIX_PYTHON"):
        return given
    python = WORK / f"torchlogix-{VERSION}" / "bin" / "python"
    with locked(home := python.parents[1]):
        if not (home / "installed").exists():
            subprocess.run([sys.executable, "-m", "venv", home], check=True)
            subprocess.run([python, "-m", "pip", "install", f"torchlogix=={VERSION}"], check=True)
            (home / "installed").touch()
    return str(python)


def _peer_accuracy(setting: dict) -> float:
    training, test = _mnist()
    bits, unseen = (_code().apply(data.samples, data.schema) for data in (training, test))
    with TemporaryDirectory() as scratch:
        given, made = Path(scratch, "data.npz"), Path(scratch, "made.npz")
        np.savez(given, bits=bits, labels=training.labels.astype(np.int64), unseen=unseen)
        command = [_peer_python(), _RUNNER, given, json.dumps(setting), str(SECONDS), made]
        subprocess.run(command, check=True)
        return float(np.mean(np.load(made)["answers"] == test.labels.astype(int)))


def peer_key(setting: dict) -> str:
    return digest(VERSION, setting, SECONDS, _INK)


def _peer_row(setting: dict) -> tuple[str, ...]:
    tables = _sizes(setting["tables"])
    score = peer_figures(
        f"torchlogix {tables}", peer_key(setting), partial(_peer_accuracy, setting)
    )
    return "torchlogix", tables, f"{SECONDS}", f"{score:.2%}"


def _our_row(tables: tuple[int, int]) -> tuple[str, ...]:
    start, (training, test) = time.process_time(), _mnist()
    model = nl.train_logic(training, tables=tables, epochs=60, hold_out=False)
    if (seconds := time.process_time() - start) > SECONDS:
        raise SystemExit(f"training took {seconds:.0f} s, more than the peer was given")
    return "`train logic`", _sizes(tables), f"{seconds:.0f}", f"{accuracy(model, test):.2%}"


def _sizes(tables) -> str:
    return " + ".join(f"{count:,}" for count in tables)


def compare() -> Table:
    header = "Trained by", "Four-input tables", "CPU seconds", "Test accuracy"
    return [header, *map(_peer_row, SETTINGS), *map(_our_row, OUR_TABLES)]
