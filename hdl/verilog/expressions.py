"""Nets and cells as Verilog expressions."""

import re
from collections.abc import Iterator, Mapping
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
_CHAINS = {"reduce_and": "and", "reduce_or": "or", "reduce_bool": "or"}
_ASSOCIATIVE = ("and", "or", "xor", "add")
_ATOM = re.compile(r"~?[\w']+(\[[\d:]+\])?|\{([^{}]|\{\d+\{[^{}]*\}\})*\}|\{\d+\{[^{}]*\}\}")
_LONGEST_LITERAL = 256
"""In bits. A literal cannot be broken across lines."""


def literal(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    if value >> _LONGEST_LITERAL:
        parts = [
            literal(value >> low & (1 << _LONGEST_LITERAL) - 1, min(_LONGEST_LITERAL, width - low))
            for low in range(0, width, _LONGEST_LITERAL)
        ]
        return "{" + ", ".join(reversed(parts)) + "}"
    return f"{width}'d{value}" if width <= 16 else f"{width}'h{value:x}"


def constant_value(nets: list[Net]) -> int | None:
    return _ones(nets) if all(net in ("0", "1") for net in nets) else None


def _ones(nets: list[Net]) -> int:
    return sum(1 << i for i, net in enumerate(nets) if net == "1")


def vector(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def parenthesised(text: str) -> str:
    return text if _ATOM.fullmatch(text) else f"({text})"


def _inverted(text: str) -> str:
    if _ATOM.fullmatch(text):
        return text[1:] if text[0] == "~" else f"~{text}"
    return f"~({text})"


class Scope:
    """Knows the identifier, or the expression, that stands for each net."""

    def __init__(self) -> None:
        self._homes: dict[Net, tuple[str, int, int]] = {}
        self._outermost: dict[str, str] = {}

    def bind(self, nets: list[Net], text: str) -> None:
        """An expression may be bound only to nets that are always read all together."""
        for position, net in enumerate(nets):
            if isinstance(net, int):
                self._homes[net] = text, position, len(nets)

    def read(self, nets: list[Net], states: Mapping[int, str] | None = None) -> str:
        """A constant that is among ``states`` is read by its name."""
        if states and (value := constant_value(nets)) is not None and value in states:
            return states[value]
        pieces = list(self._pieces(nets))
        parts = []
        for piece, repeats in groupby(reversed(pieces)):
            count = len(list(repeats))
            parts.append(piece if count == 1 else f"{{{count}{{{piece}}}}}")
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"

    def _pieces(self, nets: list[Net]) -> Iterator[str]:
        """Each longest run of the nets that is one constant or one slice, lowest first."""

        def alignment(at: int) -> tuple[str, int, int] | None:
            """It is the same all along a slice, and None for a constant."""
            home = self._homes.get(nets[at])
            return (home[0], home[1] - at, home[2]) if home else None

        for home, positions in groupby(range(len(nets)), alignment):
            run = [nets[at] for at in positions]
            if home is None:
                yield literal(_ones(run), len(run))
                continue
            text, low, width = self._homes[run[0]]
            bits = f"[{low}]" if len(run) == 1 else f"[{low + len(run) - 1}:{low}]"
            yield text if len(run) == width else text + bits

    def expression(self, cell: Cell, states: Mapping[int, str]) -> str:
        """What a combinational cell computes, once :func:`fit_widths` has sized it."""
        if flags := self._over_flags(cell):
            return flags
        text = self._operation(cell, states)
        self._outermost[text] = "mux" if cell.kind == "pmux" else cell.kind
        return text

    def _over_flags(self, cell: Cell) -> str | None:
        """Yosys tests flags as a vector, such as ``{a, b} != 2'd1``. A person writes ``a | ~b``."""
        if cell.kind not in (*_CHAINS, "ne"):
            return None
        flags = list(self._pieces(cell.pins["A"]))
        if not 1 < len(flags) == len(cell.pins["A"]):
            return None
        if cell.kind == "ne":
            if (value := constant_value(cell.pins["B"])) is None:
                return None
            flags = [_inverted(flag) if value >> i & 1 else flag for i, flag in enumerate(flags)]
        kind = _CHAINS.get(cell.kind, "or")
        text = f" {ARITHMETIC[kind]} ".join(self._within(kind, flag) for flag in flags)
        self._outermost[text] = kind
        return text

    def _within(self, kind: str, text: str) -> str:
        """An operand that needs no brackets if it continues a chain of the same operator."""
        return text if self._outermost.get(text) == kind else parenthesised(text)

    def _operation(self, cell: Cell, states: Mapping[int, str]) -> str:
        kind, pins = cell.kind, cell.pins

        def operand(pin: str, *, typed: bool = False) -> str:
            text = self.read(pins[pin])
            signed = typed and cell.number(f"{pin}_SIGNED")
            return f"$signed({text})" if signed else parenthesised(text)

        if kind in _ASSOCIATIVE:
            return f"{self._within(kind, self.read(pins['A']))} {ARITHMETIC[kind]} {operand('B')}"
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
                f"{parenthesised(self.read(pins['B'][i * width : (i + 1) * width], states))} : "
                for i, select in enumerate(pins["S"])
            ]
            return "".join(choices) + self._within("mux", self.read(pins["A"], states))
        raise ValueError(f"the Verilog writer has no form for a ${kind} cell")
