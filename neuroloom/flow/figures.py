"""The figures in a build's record."""

import warnings
from dataclasses import asdict
from statistics import fmean
from typing import Any

from ..boards import Board
from ..boards.host.link import Target
from ..boards.planning.clocks import Clock, bit_times, oscillator_of
from ..boards.toolchain.bitstream import Bitstream
from ..hdl.export import Design
from ..model import Model
from ..reference import NeuroloomWarning
from ..reference.protocol import LINK_VERSION

_BITS_A_BYTE = 10


def link_figures(
    model: Model, target: Target, board: Board, clock: Clock, latency: int
) -> dict[str, Any]:
    faster = tuple(bit_times(clock.mhz, clock.baud, board.bridge.bauds))
    size: float = target.batched_size
    if model.examples:
        with warnings.catch_warnings(action="ignore", category=NeuroloomWarning):
            size = fmean(map(len, target.batched(model.encode(model.examples))))
    # The shell has one sample in the core at a time.
    line = max((clock.baud, *faster)) / _BITS_A_BYTE / max(size, target.result_layout.size)
    return {
        "link_samples_per_second": round(min(line, clock.mhz * 1e6 / latency), 1),
        "link_version": LINK_VERSION,
        "faster_bauds": faster,
        "uart_pins": board.uart_pins,
        "clock_tolerance": oscillator_of(board).tolerance,
    }


def core_figures(design: Design, made: Bitstream) -> dict[str, Any]:
    core, clock, lesson = design.core, made.clock, design.core.timing.lesson_interval
    return asdict(made.figures) | {
        "goal": core.goal,
        "top": design.top,
        "bitstream": made.name,
        "safe_mhz": round(made.safe_mhz, 2),
        "clock_mhz": clock.mhz,
        "baud": clock.baud,
        "baud_error": round(clock.baud_error, 6),
        "latency_cycles": core.timing.latency,
        "interval_cycles": core.timing.interval,
        "worst_latency_cycles": core.timing.worst[0],
        "worst_interval_cycles": core.timing.worst[1],
        "samples_per_second": clock.mhz * 1e6 / core.timing.interval,
        "updates_per_second": lesson and clock.mhz * 1e6 / lesson,
        "utilisation": getattr(core, "utilisation", None),
        "plan": core.plan,
        "sample_size": core.beats * core.beat_size,
    }
