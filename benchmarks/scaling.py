"""How circuits, and the work of generating them, grow."""

import multiprocessing
import resource
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

import neuroloom as nl
from neuroloom.hdl.export import export
from neuroloom.reference import Format, Layer, Mlp, Network, Nnc, Precision
from neuroloom.report.drawing import drawing

from .common import Table, keep_picture
from .harness import measure, our_circuit

_SIZES = (3, 5, 9, 17)
_GOALS = ("paper", "throughput", "latency")


def _median(n: int) -> Network:
    return nl.amaxnet(n, 8, rank=n // 2 + 1).network


def _nnc(n: int, bits: int = 32) -> Network:
    templates = np.random.default_rng(n).integers(2, size=(n, bits))
    return Nnc(features=bits, format=Format(1), templates=templates, template_classes=np.arange(n))


def _mlp(n: int) -> Network:
    layers = Layer.blank(n, 784, "relu"), Layer.blank(10, n, "score")
    for layer in layers:
        layer.weights[:] = np.random.default_rng(n).integers(-127, 128, layer.weights.shape)
    return Mlp(features=784, format=Format(8), precision=Precision(), networks=(layers,))


def against_n() -> Table:
    kinds = {"AMAXNET, median of n bytes": _median, "NNC, n templates of 32 bits": _nnc}
    rows: Table = [("Circuit", "Goal", "n", "Clocks", "ns", "Cells")]
    for (name, make), goal, n in product(kinds.items(), _GOALS, _SIZES):
        m = measure(our_circuit(export(nl.core_for(make(n), goal))), "LFE5U-85F", seeds=(1,))
        rows.append((name, goal, n, m.stages, round(m.latency_ns, 1), m.figures.cells))
    pictures: dict[str, bytes] = {}
    with drawing(pictures, "scaling", 9, 5) as figure:
        for name, own in zip(kinds, figure.subfigures(2, 1), strict=True):
            own.suptitle(name)
            for column, axes in enumerate(own.subplots(1, 3), 3):
                for goal in _GOALS:
                    axes.plot(
                        _SIZES,
                        [row[column] for row in rows if row[:2] == (name, goal)],
                        "o-",
                        label=goal,
                    )
                axes.set(
                    xlabel="n",
                    ylabel=("clocks", "latency, ns", "cells")[column - 3],
                    xticks=_SIZES,
                    ylim=(0, None),
                )
            axes.legend()
    keep_picture("scaling", pictures["scaling"])
    return [rows[0], *(row for row in rows[1:] if row[2] == _SIZES[-1])]


def _generate(make, *size: int) -> tuple[float, int, str]:
    start = time.perf_counter()
    core = export(nl.core_for(make(*size))).core
    seconds = time.perf_counter() - start
    bits = sum(
        store.width * store.depth for r in getattr(core, "regions", ()) for store in r.stores
    )
    circuit = f"{own.cells:,} cells" if (own := core.size()) else f"{bits >> 13:,} kB of parameters"
    peaks = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return seconds, max(peaks) >> 10, circuit


def generation() -> Table:
    """Each in a process of its own, so that its peak memory can be told."""
    rows: Table = [("Circuit", "n", "Size", "Seconds", "MB")]
    for name, make, sizes in (
        ("NNC, templates of 64 bits", _nnc, ((20, 64), (200, 64))),
        ("median of bytes", _median, ((25,), (250,))),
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
