"""Sizes every operand explicitly, so that nothing rests on Verilog's own sizing rules."""

from .netlist import Cell, Net

ARITHMETIC = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "xnor": "~^"}
UNARY = {"not": "~", "neg": "-", "pos": ""}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
SHIFTS = {"shl": "<<", "shr": ">>", "sshr": ">>>", "shift": ">>"}


def fit_widths(cell: Cell, used: set[Net]) -> None:
    """Drop the top result bits that are not ``used``, then cut or extend the operands."""
    pins = cell.pins
    if cell.kind in ARITHMETIC or cell.kind in UNARY or cell.kind in ("mux", "mul", "shl"):
        while len(pins["Y"]) > 1 and pins["Y"][-1] not in used:
            pins["Y"].pop()
        width = len(pins["Y"])
        for pin in {"A"} if cell.kind == "shl" else pins.keys() & {"A", "B"}:
            # A product keeps its narrow operands, which is how synthesis finds a DSP block.
            _resize(cell, pin, min(width, len(pins[pin])) if cell.kind == "mul" else width)
    elif cell.kind in COMPARISONS:
        width = max(len(pins["A"]), len(pins["B"]))
        _resize(cell, "A", width)
        _resize(cell, "B", width)
    elif cell.kind in SHIFTS:
        _resize(cell, "A", max(len(pins["A"]), len(pins["Y"])))
        pins["Y"] += ["x"] * (len(pins["A"]) - len(pins["Y"]))


def _resize(cell: Cell, pin: str, width: int) -> None:
    nets = cell.pins[pin]
    fill = nets[-1] if nets and cell.number(f"{pin}_SIGNED") else "0"
    cell.pins[pin] = nets[:width] + [fill] * (width - len(nets))
