"""Sizes every operand explicitly, so that nothing rests on Verilog's own sizing rules."""

from .netlist import Cell

ARITHMETIC = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "xnor": "~^"}
UNARY = {"not": "~", "neg": "-", "pos": ""}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
SHIFTS = {"shl": "<<", "shr": ">>", "sshr": ">>>", "shift": ">>"}


def fit_widths(cell: Cell) -> None:
    """Cut or extend the operands to suit the result."""
    pins = cell.pins
    if cell.kind in ARITHMETIC or cell.kind in UNARY or cell.kind in ("mul", "shl"):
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
