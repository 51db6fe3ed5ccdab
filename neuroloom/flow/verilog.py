"""A model as Verilog, with its manifest and a bench."""

import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ..boards import Board
from ..cores import core_for
from ..files import check_folder, write_folder
from ..files.stamps import stamped
from ..hdl import Goal
from ..hdl.export import DEFAULT_TOP, Design, export
from ..messages import warn
from ..model import Model
from ..reference import InputError, Scaling
from ..reference.fixed import Ints
from ..sim.check import BENCH_FILES, bench_files
from .folder import MANIFEST, MEMORY, checksum, open_build

log = logging.getLogger(__name__)

_BENCH_VALUES = 20_000
_MOST_BENCH_SAMPLES = 100


def write_verilog(
    model: Model,
    folder: str | os.PathLike[str],
    *,
    goal: Goal = "throughput",
    name: str = DEFAULT_TOP,
    board: str | Board | None = None,
    lanes: int | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write ``name``.v, manifest.json, a FuseSoC core and a cocotb bench. Returns the manifest.

    ``board`` and ``lanes`` are those of :func:`core_for`. Only ``force`` replaces a file that
    Neuroloom did not write.
    """
    check_verilog_folder(Path(folder), name=name, force=force)
    log.info("Generating Verilog")
    design = export(core_for(model, goal, board=board, lanes=lanes), name=name)
    bench = bench_files(design, _bench_rows(model)) | {f"{name}.core": _fusesoc_core(design)}
    files = design_files(model, design) | {n: stamped(n, t.encode()) for n, t in bench.items()}
    _warn_of_spoiling_a_build(Path(folder), files)
    write_folder(Path(folder), files, force=force)
    manifest: dict[str, Any] = json.loads(files[MANIFEST])
    return manifest


def _warn_of_spoiling_a_build(folder: Path, files: dict[str, bytes]) -> None:
    with suppress(InputError):
        built = open_build(folder).record.checksums
        if any(name in built and built[name] != checksum(files[name]) for name in files):
            warn(
                f"{folder} holds a build, whose Verilog is now replaced, so `sim` and `live` no "
                "longer work on it; run `neuroloom build` again, and export to another -o"
            )


def check_verilog_folder(folder: Path, *, name: str = DEFAULT_TOP, force: bool) -> None:
    check_folder(folder, (f"{name}.v", f"{name}.core", MANIFEST, *BENCH_FILES), force=force)


def _manifest(model: Model, design: Design) -> dict[str, Any]:
    """All that a user's host code needs to know."""
    host = {
        **_scaling_facts(model.scaling),
        **asdict(model.schema),
        "preprocess": msgspec.to_builtins(model.preprocess),
        "preprocess_meaning": model.preprocess and model.preprocess.meaning,
    }
    return design.manifest | {"classes": model.classes, "host": host}


def _scaling_facts(scaling: Scaling) -> dict[str, Any]:
    """A host that knows only the plain formula still gets the right features, but for rounding."""
    facts = asdict(scaling) | {
        "formula": "feature = clip(floor((value - offset) * gain + 0.5), low, high)"
    }
    exact = {key: facts.pop(key) for key in ("rounding", "zero_point")}
    if scaling.rounding is None:
        return facts
    exact |= {
        "formula": "feature = clip(rounding((value - offset) * gain) + zero_point, low, high)",
        "offsets": scaling.offsets,
    }
    offsets = np.array(scaling.offsets) - scaling.zero_point / np.array(scaling.gains)
    return facts | {"offsets": offsets.tolist(), "exact": exact}


def design_files(model: Model, design: Design) -> dict[str, bytes]:
    memory = {MEMORY: design.core.memory_image()} if design.core.memory_size else {}
    # Only the file is stamped, not `design.verilog`, whose hash identifies the design on the link.
    manifest = json_bytes(_manifest(model, design))
    texts = {f"{design.top}.v": design.verilog.encode(), MANIFEST: manifest}
    return memory | {name: stamped(name, text) for name, text in texts.items()}


def _fusesoc_core(design: Design) -> str:
    """YAML, with each text as a JSON string, which YAML reads as it is."""
    top = json.dumps(design.top)
    return f"""CAPI=2:
name: "neuroloom:cores:{design.top}:0"
description: {json.dumps(design.core.network.describe())}
filesets:
  rtl:
    files: ["{design.top}.v"]
    file_type: verilogSource-2005
targets:
  default:
    filesets: [rtl]
    toplevel: {top}
  lint:
    filesets: [rtl]
    toplevel: {top}
    default_tool: verilator
    tools: {{verilator: {{mode: lint-only, verilator_options: [-Wall, --quiet]}}}}
"""


def json_bytes(document: object) -> bytes:
    return json.dumps(document, indent=2).encode() + b"\n"


def _bench_rows(model: Model) -> Ints:
    """The model's own examples, then both ends of every range, then random rows."""
    fields = [f for f in model.network.sample_layout.fields for _ in range(f.elements)]
    low, high = np.array([(f.format.low, f.format.high) for f in fields]).T
    count = min(_MOST_BENCH_SAMPLES, max(4, _BENCH_VALUES // len(fields)))
    # Unlike the newer generators, this one promises the same numbers in every NumPy.
    random = np.random.RandomState(0).randint(low, high + 1, (count, len(fields)), dtype=np.int64)
    examples = [model.encode(model.examples[: count // 2])] if model.examples else []
    return np.concatenate([*examples, [low, high], random])[:count]
