"""An engine and a pipeline as Yosys mapped them, and as decoded from the bitstream."""

import neuroloom as nl

from ..designs import build_and_test
from ..results import Table

_CHECKS = (
    ("mnist-icebreaker", "netlist", 20),
    ("logic-mnist", "netlist", 100),
    ("logic-mnist", "bitstream", 100),
)


def mismatches() -> Table:
    rows: Table = [("Design", "Level", "Mismatches")]
    for name, level, samples in _CHECKS:
        built, test = build_and_test(name)
        evidence = nl.simulate(built, test.samples[:samples], level=level)
        rows.append((f"`{name}`", level, f"{evidence.mismatches} of {evidence.samples}"))
    return rows
