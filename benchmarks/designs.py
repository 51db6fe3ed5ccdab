"""The designs that are trained on public data, and the cache of their models and builds."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import neuroloom as nl

from .datasets import FASHION, LETTERS, MNIST, OPTDIGITS, REAL_CHEQUES, data_path
from .workspace import ROOT, WORK, code_digest, digest, locked, read_json, write_json

KEEP_MODELS = "NEUROLOOM_BENCH_KEEP_MODELS"
"""If this variable is set, a cached model is used even though the trainers' code has changed."""
_TRAINER_CODE = (
    *(f"neuroloom/{package}" for package in ("data", "kinds", "ocr", "preprocess", "training")),
    "reference/models",
    "boards/planning",  # It sizes a network for its board.
)


@dataclass(frozen=True)
class BenchDesign:
    title: str
    command: str
    """What follows `neuroloom train`."""
    files: tuple[str, ...]
    """Training, test and validation data."""
    board: str
    stand_in: str
    """The name of the network whose Verilog is fingerprinted in its place."""
    simulated: int = 1000
    """Samples checked by `sim`."""
    live: int = 200
    """Samples checked on the virtual board."""
    in_readme: bool = False


def _pipeline(title: str, kind: str, files: tuple[str, ...], board: str) -> BenchDesign:
    return BenchDesign(title, kind, files, board, kind, live=1000, in_readme=kind == "logic")


ENGINES = {
    "mnist-icebreaker": BenchDesign(
        "MLP, MNIST", "mlp", MNIST, "icebreaker", "mlp-up5k", in_readme=True
    ),
    "mnist-ulx3s": BenchDesign("MLP, MNIST", "mlp", MNIST, "ulx3s-85f", "mlp-ecp5", in_readme=True),
    "cnn-icebreaker": BenchDesign(
        "CNN, MNIST", "cnn", MNIST, "icebreaker", "cnn-up5k", 200, in_readme=True
    ),
    "cnn-ulx3s": BenchDesign(
        "CNN, MNIST", "cnn", MNIST, "ulx3s-85f", "cnn-ecp5", 200, in_readme=True
    ),
    "fashion-icebreaker": BenchDesign(
        "CNN, Fashion-MNIST", "cnn", FASHION, "icebreaker", "cnn-up5k", 50, in_readme=True
    ),
    "cascade-ulx3s": BenchDesign(
        "Cascade, cheques", "cascade", REAL_CHEQUES, "ulx3s-85f", "cascade", in_readme=True
    ),
    "hopfield-icebreaker": BenchDesign(
        "Hopfield memory, cheques", "hopfield", REAL_CHEQUES, "icebreaker", "hopfield"
    ),
    "folded-icebreaker": BenchDesign(
        "Folded NNC, optdigits", "nnc --templates 400", OPTDIGITS, "icebreaker", "folded-nnc", 500
    ),
    "mrl-icebreaker": BenchDesign("MRL, MNIST", "mrl", MNIST, "icebreaker", "mrl", 200),
    "dsnn-icebreaker": BenchDesign("DSNN, optdigits", "dsnn", OPTDIGITS, "icebreaker", "dsnn", 500),
}
PIPELINES = {
    "logic-mnist": _pipeline("Logic, MNIST", "logic", MNIST, "icebreaker"),
    "logic-letters": _pipeline("Logic, letter-recognition", "logic", LETTERS, "icebreaker"),
    "logic-mnist-ulx3s": _pipeline("Logic, MNIST", "logic", MNIST, "ulx3s-25f"),
    "logic-fashion-ulx3s": _pipeline("Logic, Fashion-MNIST", "logic", FASHION, "ulx3s-25f"),
    "nnc-icebreaker": _pipeline("Nearest template, optdigits", "nnc", OPTDIGITS, "icebreaker"),
}
LEARNER = BenchDesign("MLP that learns, MNIST", "mlp --learns", MNIST, "icebreaker", "learner", 100)
DESIGNS = ENGINES | PIPELINES | {"learner": LEARNER}


def trained(design: BenchDesign) -> tuple[Path, str]:
    """The model's file, and the time and memory that training took."""
    path = WORK / "models" / f"{digest(design.command, design.files, design.board)}.model"
    note, code = path.with_suffix(".json"), code_digest(*(ROOT / name for name in _TRAINER_CODE))
    with locked(path):
        if not note.exists() or (read_json(note)["code"] != code and KEEP_MODELS not in os.environ):
            cost = _train(design, path)
            write_json(note, {"design": repr(design), "code": code, "cost": cost})
        return path, read_json(note)["cost"]


def _train(design: BenchDesign, path: Path) -> str:
    training, _, *valid = map(data_path, design.files)
    command = [sys.executable, "-P", "-m", "neuroloom", "train", *design.command.split()]
    command += [training, "--board", design.board, "-o", path]
    command += ["--valid", *valid] if valid else []
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        raise SystemExit(f"training failed: {design.title}, for {design.board}")
    return f"{usage.ru_utime + usage.ru_stime:.0f} s, {usage.ru_maxrss >> 10:,} MB"


def model_and_test(design: BenchDesign) -> tuple[nl.Model, nl.Dataset]:
    model = nl.load_model(trained(design)[0])
    return model, model.read(data_path(design.files[1]), labelled=True)


def build_and_test(name: str) -> tuple[nl.Build, nl.Dataset]:
    """`build` itself reuses a folder that the same generator made of the same model."""
    model, test = model_and_test(DESIGNS[name])
    with locked(folder := WORK / "builds" / name):
        return nl.build(model, folder, board=DESIGNS[name].board), test


def accuracy(model: nl.Model, data: nl.Dataset) -> float:
    return model.evaluate(data.samples, data.labels).accuracy
