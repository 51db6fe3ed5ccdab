"""The whole flow on scikit-learn's handwritten digits."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..boards import BOARDS
from ..data import Dataset, bundled_digits
from ..files import check_folder, write_folder
from ..model import Evaluation
from ..model.file import model_bytes
from ..training import train_nnc
from .building import build, check_build_folder
from .checks import record_check
from .folder import Build
from .simulation import Simulation, simulate
from .verilog import check_verilog_folder, write_verilog

log = logging.getLogger(__name__)

_BOARD = "icebreaker"
_TEMPLATES = 10
"""Half of what the board holds, which halves the build and costs about a point."""


@dataclass(frozen=True)
class Demo:
    model: Path
    data: Path
    verilog: Path
    held_out: Evaluation
    simulation: Simulation
    build: Build


def run_demo(folder: Path, *, force: bool = False) -> Demo:
    model_path, data_path = folder / "digits.model", folder / "held-out.csv"
    verilog = folder / "verilog"
    check_folder(folder, (model_path.name, data_path.name), force=force)
    check_verilog_folder(verilog, force=force)
    check_build_folder(folder / _BOARD, BOARDS[_BOARD], force=force)
    digits = bundled_digits()
    order = np.random.RandomState(0).permutation(len(digits))
    held_out, training = (
        digits.take(order[: len(order) // 4]),
        digits.take(order[len(order) // 4 :]),
    )
    assert held_out.labels is not None

    log.info(f"[1/4] Training on {len(training):,} digits")
    model = train_nnc(training, valid=held_out, board=_BOARD, templates=_TEMPLATES, hold_out=False)
    score = model.evaluate(held_out.samples, held_out.labels)
    log.info(f"Held-out accuracy {score.accuracy:.1%}")
    files = {model_path.name: model_bytes(model), data_path.name: _as_table(held_out)}
    write_folder(folder, files, force=force)

    log.info("[2/4] Writing Verilog")
    write_verilog(model, verilog, force=force)
    log.info("[3/4] Checking it against the golden model")
    simulation = simulate(model, held_out.samples)
    log.info(f"[4/4] Building for the {_BOARD}")
    built = build(model, folder / _BOARD, board=_BOARD, force=force)
    record_check(built, f"rtl simulation, {simulation.simulator}", simulation)
    return Demo(model_path, data_path, verilog, score, simulation, built)


def _as_table(digits: Dataset) -> bytes:
    assert digits.labels is not None
    rows = zip(digits.samples.astype(int).tolist(), digits.labels.tolist(), strict=True)
    return "".join(",".join(map(str, [*pixels, label])) + "\n" for pixels, label in rows).encode()
