"""The whole flow on scikit-learn's handwritten digits."""

import logging
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..boards import BOARDS
from ..data import Dataset, bundled_digits
from ..files import check_folder, write_folder
from ..flow.building import build, check_build_folder
from ..flow.checks import record_check
from ..flow.folder import Build
from ..flow.simulation import Simulation, simulate
from ..flow.verilog import check_verilog_folder, write_verilog
from ..model import Evaluation, Model
from ..model.file import model_bytes
from ..page.drawing import Style
from ..training import train_logic, train_nnc
from ..training.validation.scoring import examples_of
from .pen_strokes import pen_digits

log = logging.getLogger(__name__)

_BOARD = "icebreaker"
_TABLES = 360, 330
"""Under half of what the board holds, which makes the build quick."""
_DRAWN, _EPOCHS = 3000, 250
_WORKING_PIXELS = 80
"""Fewer than for a real drawing, which would take 20 seconds more."""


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
    model, held_out = demo_model()
    assert held_out.labels is not None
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


def demo_model() -> tuple[Model, Dataset]:
    """With the quarter of the real digits that it has not seen."""
    digits = bundled_digits()
    order = np.random.RandomState(0).permutation(len(digits))
    held_out, real = (digits.take(rows) for rows in np.split(order, [len(order) // 4]))
    log.info(f"[1/4] Training on {len(real):,} handwritten digits, and {_DRAWN:,} scripted ones")
    shared: dict[str, Any] = {"valid": held_out, "board": _BOARD, "hold_out": False}
    if find_spec("numba") is None:
        log.info("Numba is not installed, so the demo is an NNC, which reads drawings less well")
        return train_nnc(real, templates=10, **shared), held_out
    model = train_logic(_with_drawings(real), tables=_TABLES, epochs=_EPOCHS, warp=True, **shared)
    return model, held_out


def _with_drawings(real: Dataset) -> Dataset:
    """Prepared as the live page prepares a drawing, by the examples that the model will keep."""
    assert real.labels is not None
    style = Style.measured(real.schema, examples_of(real, real.labels.astype(np.int64))[0])
    assert style is not None
    labels, pictures = zip(*pen_digits(_DRAWN, np.random.default_rng(0)), strict=True)
    drawn = np.array(
        [style.sample(picture, working_pixels=_WORKING_PIXELS) for picture in pictures],
        real.samples.dtype,
    )
    samples = np.concatenate([real.samples, drawn])
    return Dataset(samples, np.concatenate([real.labels, labels]), real.schema)


def _as_table(digits: Dataset) -> bytes:
    assert digits.labels is not None
    rows = zip(digits.samples.astype(int).tolist(), digits.labels.tolist(), strict=True)
    return "".join(",".join(map(str, [*pixels, label])) + "\n" for pixels, label in rows).encode()
