"""Accuracy against cells on MNIST: torchlogix, the NNC and `train logic`."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import neuroloom as nl
from neuroloom.hdl import LogicCore, NncCore
from neuroloom.hdl.export import export
from neuroloom.ocr import Thresholds
from neuroloom.reference import Logic, TableLayer
from neuroloom.report.drawing import drawing

from .common import PEERS, ROOT, Table, alone, data_folder, digest, keep_picture, kept
from .designs import MNIST
from .harness import our_circuit, packed_cells

VERSION = "0.2.2"
SECONDS = 300
"""Of CPU time for each of the peer's networks. None of ours here may take more."""
_RUNNER = ROOT / "benchmarks" / "torchlogix_run.py"
_INK = 102
_BEST = {"pins": 4, "form": "light", "start": "random", "candidates": [0, 0], "rate": 0.3}
"""Of those tried on held-out training rows. Learned wiring takes ten times as long for a step."""
SETTINGS = (
    _BEST | {"tables": [1000, 600], "tau": 3},
    _BEST | {"tables": [3000, 1600], "tau": 6},
)
OUR_TABLES = ((170, 150), (330, 300), (660, 600))
NNC_TEMPLATES = (10, 30)


@dataclass(frozen=True)
class Point:
    tool: str
    network: str
    seconds: float
    accuracy: float
    cells: int


@cache
def _mnist() -> tuple[nl.Dataset, nl.Dataset]:
    return tuple(nl.read_dataset(data_folder() / file) for file in MNIST)


@cache
def _code() -> Thresholds:
    """That of `train logic`, less the pixels that are hardly ever inked."""
    pixels = np.flatnonzero((_mnist()[0].samples >= _INK).mean(axis=0) > 0.005).tolist()
    return Thresholds(sources=tuple(pixels), thresholds=(_INK,) * len(pixels))


def _peer_python() -> str:
    """PyTorch is gigabytes, so the peer has an environment of its own."""
    if given := os.environ.get("TORCHLOGIX_PYTHON"):
        return given
    python = PEERS / f"torchlogix-{VERSION}" / "bin" / "python"
    with alone(home := python.parents[1]):
        if not (home / "installed").exists():
            subprocess.run([sys.executable, "-m", "venv", home], check=True)
            subprocess.run([python, "-m", "pip", "install", f"torchlogix=={VERSION}"], check=True)
            (home / "installed").touch()
    return str(python)


def _trained_by_peer(setting: dict) -> dict[str, list]:
    training, test = _mnist()
    bits, unseen = (_code().apply(own.samples, own.schema) for own in (training, test))
    with TemporaryDirectory() as scratch:
        given, made = Path(scratch, "data.npz"), Path(scratch, "made.npz")
        np.savez(given, bits=bits, labels=training.labels.astype(np.int64), unseen=unseen)
        command = [_peer_python(), _RUNNER, given, json.dumps(setting), str(SECONDS), made]
        subprocess.run(command, check=True)
        return {name: own.tolist() for name, own in np.load(made).items()}


def _as_ours(found: dict[str, list], layers: int) -> Logic:
    """torchlogix exports no four-input tables, so our generator makes its circuit."""
    made = []
    for number in range(layers):
        sources, entries = (np.array(found[f"{name}{number}"]) for name in ("sources", "entries"))
        # Its first pin is an address's highest bit. A gate of two pins gets two more, unread.
        sources = np.tile(sources[:, ::-1], 4 // sources.shape[1])
        contents = np.tile(entries, 16 // entries.shape[1]) @ (1 << np.arange(16))
        made.append(TableLayer(sources=sources, contents=contents))
    votes = np.arange(len(made[-1])) * 10 // len(made[-1])
    return Logic(
        features=len(_code().sources), layers=tuple(made), votes=votes, biases=np.zeros(10, int)
    )


def _peer(setting: dict) -> Point:
    key = digest(setting, SECONDS, VERSION, _INK, _RUNNER.read_text())
    found = kept(PEERS / f"torchlogix-{key}.json", partial(_trained_by_peer, setting))
    network, test = _as_ours(found, len(setting["tables"])), _mnist()[1]
    answers = network.predict(_code().apply(test.samples, test.schema))["class_index"]
    if answers.tolist() != found["answers"]:
        raise SystemExit("the peer's network was not carried over exactly")
    wiring = "learned" if any(setting["candidates"]) else "random"
    text = f"{_sizes(setting['tables'])} tables of {setting['pins']} pins, {wiring} wiring"
    accuracy = (answers == test.labels.astype(int)).mean()
    return Point("torchlogix", text, SECONDS, accuracy, _cells(LogicCore(network, goal="area")))


def _nnc(templates: int) -> Point:
    """It has the same bits as the others, which saves it eight flip-flops for each pixel."""
    start, (training, test) = time.process_time(), _mnist()
    bits, unseen = (_code().apply(own.samples, own.schema) for own in (training, test))
    table = nl.read_dataset(np.column_stack([bits, training.labels.astype(int)]))
    model = nl.train_nnc(table, templates=templates, hold_out=False)
    seconds, text = time.process_time() - start, f"{templates} templates"
    accuracy = np.mean(np.array(model.predict(unseen)) == test.labels)
    return Point("NNC", text, seconds, accuracy, _cells(NncCore(model.network, goal="area")))


def _ours(tables: tuple[int, int]) -> Point:
    start, (training, test) = time.process_time(), _mnist()
    model = nl.train_logic(training, tables=tables, epochs=60, hold_out=False)
    if (seconds := time.process_time() - start) > SECONDS:
        raise SystemExit(f"training took {seconds:.0f} s, more than the peer was given")
    accuracy = model.evaluate(test.samples, test.labels).accuracy
    cells = _cells(LogicCore(model.network, goal="area"))
    return Point("Logic", f"`--tables {tables[0]},{tables[1]}`", seconds, accuracy, cells)


def _sizes(tables: list[int]) -> str:
    return " + ".join(f"{own:,}" for own in tables)


def _cells(core) -> int:
    return packed_cells(our_circuit(export(core)))


def compare() -> Table:
    points = [*map(_peer, SETTINGS), *map(_nnc, NNC_TEMPLATES), *map(_ours, OUR_TABLES)]
    pictures: dict[str, bytes] = {}
    with drawing(pictures, "logic", 6.4, 3.8) as figure:
        axes = figure.subplots()
        for tool, mark in (("Logic", "o-"), ("torchlogix", "s"), ("NNC", "^-")):
            own = sorted((p.cells, 100 * p.accuracy) for p in points if p.tool == tool)
            axes.plot(*zip(*own, strict=True), mark, label=tool)
        axes.set(xlabel="cells", ylabel="MNIST test accuracy, %", xlim=0)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    keep_picture("logic", pictures["logic"])
    return [("Trained by", "Network", "CPU seconds", "Test accuracy", "Cells")] + [
        (p.tool, p.network, f"{p.seconds:.0f}", f"{p.accuracy:.2%}", f"{p.cells:,}") for p in points
    ]
