"""The exported folder among other tools."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import neuroloom as nl
from neuroloom.sim.standalone.run import verilator_environment
from support.stored import stored
from support.tools import needs_icarus

AXI_BENCH = """
import itertools, json, pathlib
import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

@cocotb.test(timeout_time=5, timeout_unit="ms")
async def drive(dut):
    Clock(dut.clk, 10, unit="ns").start()
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    sink.set_pause_generator(itertools.cycle([1, 1, 0]))
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    cases = json.loads(pathlib.Path(__file__).with_name("cases.json").read_text())
    for sample, _ in cases:
        await source.send(bytes(sample))
    for _, result in cases:
        assert list((await sink.recv()).tdata) == result
"""


@needs_icarus
@pytest.mark.filterwarnings("ignore:.*saturated")
@pytest.mark.parametrize("kind", ["nnc", "mlp"])
def test_cocotbext_axi_drives_the_ports_as_they_are(kind, tmp_path):
    model, samples = stored(kind)
    nl.write_verilog(model, tmp_path)
    layout = model.network.sample_layout
    packed = (
        layout.pack(layout.split(model.encode(samples))),
        model.network.result_layout.pack(model.run(samples)),
    )
    (tmp_path / "cases.json").write_text(
        json.dumps(list(zip(*(p.tolist() for p in packed), strict=True)))
    )
    (tmp_path / "axi.py").write_text(AXI_BENCH)
    done = subprocess.run(
        [sys.executable, "run.py", "--module", "axi"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert "PASS=1" in done.stdout


@pytest.mark.slow
@needs_icarus
def test_the_exported_bench_of_a_boards_engine_passes(tmp_path):
    manifest = nl.write_verilog(stored("hopfield")[0], tmp_path, board="icebreaker")
    assert manifest["memory_bytes"] == (tmp_path / "memory.bin").stat().st_size > 0
    assert (
        subprocess.run([sys.executable, "run.py"], cwd=tmp_path, capture_output=True).returncode
        == 0
    )


def test_fusesoc_reads_the_core_file_and_lints_it(tmp_path):
    nl.write_verilog(nl.amaxnet(3, 4), tmp_path / "ip", name="median")
    homes = {f"XDG_{name}_HOME": str(tmp_path / "home") for name in ("CACHE", "CONFIG", "DATA")}
    command = [
        Path(sys.executable).with_name("fusesoc"),
        "--cores-root",
        "ip",
        "run",
        "--target",
        "lint",
        "neuroloom:cores:median",
    ]
    environment = os.environ | verilator_environment() | homes
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(tmp_path.glob("build/**/median.v"))
