"""What the serial line carries on the virtual iCEBreaker, in simulated time."""

from contextlib import ExitStack
from dataclasses import replace

import neuroloom as nl
from neuroloom.boards.host.link import Link, open_port
from neuroloom.flow.device import target_of, virtual_board
from neuroloom.flow.stored_core import stored_core

from ..designs import DESIGNS, build_and_test
from ..results import Table

_VERSION_1_SAMPLES = 100
_USB_DELAYS = {"No USB delay": 0, "16 ms": 0.016}
_TIMEOUT_SECONDS = 20


def _rate(built: nl.Build, samples, delay: float, *, version_1: bool = False) -> str:
    model = built.model()
    target = target_of(built, stored_core(built, model.network))
    target = replace(target, line=None) if version_1 else target
    with ExitStack() as stack:
        board = stack.enter_context(virtual_board(built, usb_delay=delay))
        link = Link(open_port(board.port, built.record.baud), target, timeout=_TIMEOUT_SECONDS)
        result = nl.Device(built, model, stack.enter_context(link), board, stack).check(samples)
    if result.mismatches or link.found_tag != target.tag:
        raise SystemExit(f"{built.folder} did not start by itself, or answered wrongly")
    return f"{result.samples_per_second:,.0f}"


def rates() -> Table:
    rows: Table = [("Part", *_USB_DELAYS, "Version 1, 1 ms")]
    for name in ("mnist-icebreaker", "cnn-icebreaker", "logic-mnist"):
        built, test = build_and_test(name)
        samples = test.samples[: DESIGNS[name].live]
        current = (_rate(built, samples, delay) for delay in _USB_DELAYS.values())
        old = _rate(built, samples[:_VERSION_1_SAMPLES], 0.001, version_1=True)
        rows.append((f"`{name}`", *current, old))
    return rows
