"""Nets and cells as Verilog expressions."""

import re
from itertools import groupby

from .netlist import Cell, Net
from .widths import ARITHMETIC, COMPARISONS, SHIFTS, UNARY

_REDUCTIONS = {
    "reduce_and": "&",
    "reduce_or": "|",
    "reduce_bool": "|",
    "reduce_xor": "^",
    "logic_not": "~|",
}
_ATOM = re.compile(r"~?[\w']+(\[[\d:]+\])?|\{[^{}]*\}")


def literal(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    return f"{width}'d{value}" if width <= 16 else f"{width}'h{value:x}"


def vector(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def parenthesised(text: str) -> str:
    return text if _ATOM.fullmatch(text) else f"({text})"


class Scope:
    """Knows the identifier, or the expression, that stands for each net."""

    def __init__(self) -> None:
        self._homes: dict[Net, tuple[str, int, int]] = {}

    def bind(self, nets: list[Net], text: str) -> None:
        """An expression may be bound only to nets that are always read all together."""
        for position, net in enumerate(nets):
            if isinstance(net, int):
                self._homes[net] = text, position, len(nets)

    def read(self, nets: list[Net]) -> str:
        pieces = []
        start = 0
        while start < len(nets):
            piece, length = self._piece(nets, start)
            pieces.append(piece)
            start += length
        parts = []
        for piece, repeats in groupby(reversed(pieces)):
            count = len(list(repeats))
            parts.append(piece if count == 1 else f"{{{count}{{{piece}}}}}")
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"

    def _piece(self, nets: list[Net], start: int) -> tuple[str, int]:
        """The longest run from ``start`` that is one constant or one slice, and its length."""
        end = start + 1
        if nets[start] not in self._homes:
            while end < len(nets) and nets[end] not in self._homes:
                end += 1
            value = sum((net == "1") << i for i, net in enumerate(nets[start:end]))
            return literal(value, end - start), end - start
        text, low, width = self._homes[nets[start]]
        while end < len(nets) and self._homes.get(nets[end]) == (text, low + end - start, width):
            end += 1
        length = end - start
        if length == width:
            return text, length
        return f"{text}[{low}]" if length == 1 else f"{text}[{low + length - 1}:{low}]", length

    def expression(self, cell: Cell) -> str:
        """What a combinational cell computes, once :func:`fit_widths` has sized it."""
        kind, pins = cell.kind, cell.pins

        def operand(pin: str, *, typed: bool = False) -> str:
            text = self.read(pins[pin])
            signed = typed and cell.number(f"{pin}_SIGNED")
            return f"$signed({text})" if signed else parenthesised(text)

        if kind in ARITHMETIC:
            return f"{operand('A')} {ARITHMETIC[kind]} {operand('B')}"
        if kind in UNARY or kind in _REDUCTIONS:
            text = operand("A")
            return (UNARY | _REDUCTIONS)[kind] + (f"({text})" if text[0] == "~" else text)
        if kind in COMPARISONS or kind == "mul":
            symbol = COMPARISONS.get(kind, "*")
            return f"{operand('A', typed=True)} {symbol} {operand('B', typed=True)}"
        if kind in SHIFTS:
            return f"{operand('A', typed=kind == 'sshr')} {SHIFTS[kind]} {operand('B')}"
        if kind in ("mux", "pmux"):
            width = len(pins["Y"])
            choices = [
                f"{parenthesised(self.read([select]))} ? "
                f"{parenthesised(self.read(pins['B'][i * width : (i + 1) * width]))} : "
                for i, select in enumerate(pins["S"])
            ]
            return "".join(choices) + operand("A")
        raise ValueError(f"the Verilog writer has no form for a ${kind} cell")
