"""Commands about boards and tools."""

from dataclasses import asdict

from .frame import Outcome, table


def boards() -> Outcome:
    """List the boards."""
    from ..boards import BOARDS

    found = [
        asdict(board.chip) | {"name": board.name, "chip": board.chip.name, "baud": board.bauds[0]}
        for board in BOARDS.values()
    ]
    columns = ("name", "chip", "cells", "brams", "dsps", "sprams", "baud")
    rows = [tuple(board[column] for column in columns) for board in found]
    return Outcome({"boards": found}, table([columns, *rows]))


def doctor() -> Outcome:
    """Say which tools are installed, and how to get the others."""
    from ..flow.doctor import examine
    from ..reference import ToolError

    findings = examine()
    if missing := [f"{f.name} ({f.advice})" for f in findings if f.required and not f.found]:
        raise ToolError(f"missing: {', '.join(missing)}")
    rows: list[tuple[object, ...]] = [
        (f.name, f.found or f"not found; needed only for {f.purpose}: {f.advice}") for f in findings
    ]
    return Outcome({"tools": [asdict(finding) for finding in findings]}, table(rows))
