"""The time and memory that making the Verilog takes."""

import multiprocessing
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import neuroloom as nl
from neuroloom.hdl.export import export

from ..results import Table
from ..synthetic.networks import median, mlp, nnc


def _mlp(hidden: int):
    return mlp(784, hidden, 10)


def _generate(make, *size: int) -> tuple[float, int, str]:
    start = time.perf_counter()
    core = export(nl.core_for(make(*size))).core
    seconds = time.perf_counter() - start
    if area := core.size():
        circuit = f"{area.cells:,} cells"
    else:
        circuit = f"{sum(layer.weights.size for layer in core.network.networks[0]):,} weights"
    peaks = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return seconds, max(peaks) >> 10, circuit


def time_and_memory() -> Table:
    """Each in a process of its own, so that its peak memory can be told."""
    rows: Table = [("Circuit", "n", "Size", "Seconds", "MB")]
    for name, make, sizes in (
        ("NNC, templates of 64 bits", nnc, ((20, 64), (200, 64))),
        ("median of bytes", median, ((25,), (250,))),
        ("MLP 784-n-10", _mlp, ((64,), (640,))),
    ):
        for size in sizes:
            with multiprocessing.get_context("fork").Pool(1) as pool:
                seconds, megabytes, text = pool.apply(_generate, (make, *size))
            rows.append((name, size[0], text, f"{seconds:.1f}", megabytes))
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(
            [Path(sys.executable).with_name("neuroloom"), "--help"], check=True, capture_output=True
        )
        times.append(time.perf_counter() - start)
    return [*rows, ("`neuroloom --help`", "", "", f"{np.median(times):.2f}", "")]
