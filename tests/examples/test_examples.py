"""Every example runs, outside the checkout, and reaches what its page of docs says."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neuroloom as nl
from support.tools import needs_icarus, run_icarus

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
NOISY = [0, 0, 0, 0, 10, 11, 12, 255, 13, 14, 0, 15, 16]
MEDIANS = [str(int(np.median(NOISY[i : i + 5]))) for i in range(9)]
FIGURES = {
    "arabic": (r"thesis's sizes, tested on 57: ([\d.]+)%", 99),
    "cheques": (r"Recognised ([\d.]+)%", 95),
    "growing_network": (r"Grown: ([\d.]+)%", 93),
    "letters": (r"Learned rules on other sizes, more noise: ([\d.]+)%", 97),
    "rank_network": (r"(?s)rank 5 of 9.* ([\d.]+)% of held-out", 92),
    "signals": (r"([\d.]+)% of unseen windows", 97),
}


def output_of(name, folder):
    done = subprocess.run(
        [sys.executable, "-P", EXAMPLES / f"{name}.py"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("name", FIGURES)
def test_an_example(name, tmp_path):
    output, (pattern, least) = output_of(name, tmp_path), FIGURES[name]
    assert float(re.search(pattern, output)[1]) >= least
    assert "Simulated hardware: 0 mismatches" in output


def test_a_core_in_an_amaranth_design(tmp_path):
    assert output_of("in_amaranth", tmp_path).split() == MEDIANS


@needs_icarus
def test_a_core_in_a_verilog_design(tmp_path):
    nl.write_verilog(nl.amaxnet(5, 8, rank=3), tmp_path, name="median5")
    sources = (EXAMPLES / "in_verilog.v").read_text(), (tmp_path / "median5.v").read_text()
    assert run_icarus(tmp_path, *sources).split()[:9] == MEDIANS


def test_no_example_is_left_out():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == {*FIGURES, "in_amaranth"}
