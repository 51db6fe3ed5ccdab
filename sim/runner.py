"""Runs a cocotb bench on Verilog, with Verilator or Icarus."""

import json
import os
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from cocotb_tools import config

from ..hdl.tools import capture, failure
from ..reference import ToolError
from .verilator import compile_program

Simulator = Literal["verilator", "icarus", "amaranth"]

_DRIVEN_PORTS = ("clk", "rst", "?_axis_t*", "mem_*", "oscillator", "?x")


@dataclass(frozen=True)
class Waves:
    suffix: str
    content: bytes


def standalone_file(name: str) -> str:
    return files(f"{__package__}.standalone").joinpath(name).read_text(encoding="utf-8")


def run_bench(
    module: str,
    *,
    top: str,
    sources: Mapping[str, str],
    inputs: Mapping[str, Any],
    simulator: Simulator,
    waves: bool = False,
    timed: bool = False,
) -> tuple[dict[str, Any], Waves | None]:
    """Give a standalone bench its JSON ``inputs``, and return the outcome that it writes.

    ``timed`` sources have delays of their own.
    """
    command = [sys.executable, "run.py", "--simulator", simulator, "--top", top, "--module", module]
    if waves:
        command.append("--waves")
    if simulator == "verilator":
        command += ["--built", str(_verilate(top, sources, waves=waves, timed=timed))]
    elif not shutil.which("iverilog"):
        raise ToolError("Icarus Verilog is not installed; on Debian: apt install iverilog")
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)
        scripts = {name: standalone_file(name) for name in ("run.py", f"{module}.py")}
        documents = {name: json.dumps(document) for name, document in inputs.items()}
        for name, text in (scripts | documents | dict(sources)).items():
            (folder / name).write_text(text, encoding="utf-8")
        # A simulator that is killed cannot remove its scratch files, so they go inside ours.
        # Rewriting assertions would have cocotb load every pytest plugin that is installed.
        environment = os.environ | {"TMPDIR": scratch, "COCOTB_REWRITE_ASSERTION_FILES": ""}
        _, output = capture([*command, *sources], cwd=folder, env=environment)
        if not (folder / "outcome.json").exists():
            raise failure("The simulation", output)
        dumps = (Waves(path.suffix, path.read_bytes()) for path in folder.glob("waves.*"))
        return json.loads((folder / "outcome.json").read_text()), next(dumps, None)


def _verilate(top: str, sources: Mapping[str, str], *, waves: bool, timed: bool) -> Path:
    # cocotb's own build makes every signal public, which stops Verilator from optimising.
    public = "".join(f'public_flat_rw -module "{top}" -var "{ports}"\n' for ports in _DRIVEN_PORTS)
    main = (config.share_dir / "lib" / "verilator" / "verilator.cpp").read_text()
    extra = {"ports.vlt": f"`verilator_config\n{public}", "main.cpp": main}
    libraries = f"-Wl,-rpath,'{config.libs_dir}' -L'{config.libs_dir}' -lcocotbvpi_verilator"
    arguments = ["--exe", "--vpi", "--prefix", "Vtop", "--top-module", top, "-LDFLAGS", libraries]
    arguments += ["--timescale", "1ns/1ps", *extra, *sources]
    if waves:
        arguments.append("--trace")
    if timed:
        arguments.append("--timing")
    return compile_program({**sources, **extra}, [arguments], program=top, optimise="-O1")
