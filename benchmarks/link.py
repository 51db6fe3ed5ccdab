"""What the serial line carries on the virtual iCEBreaker, in simulated time."""

from contextlib import ExitStack
from dataclasses import replace

import neuroloom as nl
from neuroloom.boards.host.link import Link, open_port
from neuroloom.flow.device import target_of, virtual_board
from neuroloom.flow.stored_core import stored_core

from . import designs, pipelines
from .common import Table

_SAMPLES = 1000
_USB_DELAYS = {"No USB delay": 0, "1 ms": 0.001, "16 ms": 0.016}
_PATIENCE = 20


def _rate(built: nl.Build, samples, delay: float, *, version_1: bool = False) -> str:
    model = built.model()
    target = target_of(built, stored_core(built, model.network))
    target = replace(target, line=None) if version_1 else target
    with ExitStack() as stack:
        board = stack.enter_context(virtual_board(built, usb_delay=delay))
        link = Link(open_port(board.port, built.record.baud), target, timeout=_PATIENCE)
        result = nl.Device(built, model, stack.enter_context(link), board, stack).check(samples)
    if result.mismatches or link.found_tag != target.tag:
        raise SystemExit(f"{built.folder} did not start by itself, or answered wrongly")
    return f"{result.samples_per_second:,.0f}"


def rates() -> Table:
    rows: Table = [("Part", *_USB_DELAYS, "Version 1, 1 ms")]
    for name, design in (designs.DESIGNS | pipelines.DESIGNS).items():
        if name in ("mnist-icebreaker", "cnn-icebreaker", "logic-mnist"):
            built, test, _ = designs.build_of(name, design)
            new = (_rate(built, test.samples[:_SAMPLES], delay) for delay in _USB_DELAYS.values())
            old = _rate(built, test.samples[: _SAMPLES // 10], 0.001, version_1=True)
            rows.append((f"`{name}`", *new, old))
    return rows
