"""Combinational logic as a graph of small nodes, with constants folded and equal nodes merged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import inf
from typing import Any, NamedTuple

from amaranth import Cat

from ...reference import Format, InputError
from ..component import Heading
from .headings import WAITING

MAX_NODES = 200_000
"""More than twice what the largest supported chip holds."""

Formula = Callable[..., Any]
"""A function of bits written with ``& | ^ ~``, so that it runs on ints and on Amaranth values."""


def check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"the circuit needs more than {MAX_NODES:,} gates, far beyond any supported chip; "
            "use fewer templates, features or inputs"
        )


class Bit(NamedTuple):
    """One output of a node, possibly inverted: a LUT that reads it inverts for free."""

    node: int
    position: int = 0
    inverted: bool = False

    def __invert__(self) -> "Bit":
        return Bit(self.node, self.position, not self.inverted)

    @property
    def plain(self) -> "Bit":
        return Bit(self.node, self.position)

    @property
    def constant(self) -> bool:
        return self.node < 0


ZERO = Bit(-1)
ONE = ~ZERO

Word = Sequence[Bit]
"""An unsigned number, lowest bit first."""


def constant(value: int, bits: int) -> list[Bit]:
    return [ONE if value >> i & 1 else ZERO for i in range(bits)]


def number_name(number: int) -> str:
    """A number as part of a name."""
    return str(number).replace("-", "minus")


def padded(word: Word, bits: int) -> list[Bit]:
    """The word cut or zero-extended to a width."""
    return [*word[:bits], *[ZERO] * (bits - len(word))]


def ordered(word: Word, format: Format) -> list[Bit]:
    """A number in offset binary, which compares as unsigned. This is its own inverse."""
    return [*word[:-1], ~word[-1] if format.signed else word[-1]]


def elements(bits: Word, count: int, format: Format) -> list[list[Bit]]:
    """The first ``count`` numbers of a sample, as unsigned words in the same order."""
    width = format.bits
    return [ordered(bits[i * width : (i + 1) * width], format) for i in range(count)]


@dataclass(frozen=True)
class GateNode:
    """``width`` output bits, which ``build`` computes from the values of the ``operands``."""

    name: str
    operands: tuple[tuple[Bit, ...], ...]
    width: int
    build: Callable[..., Any] | None
    """None for the graph's input."""
    delay: float
    """In units of one LUT with its wiring."""
    luts: int
    heading: Heading

    @property
    def sources(self) -> list[Bit]:
        return [bit for word in self.operands for bit in word if not bit.constant]


class GateGraph:
    """Nodes in an order in which each follows its sources. Node 0 is the input."""

    def __init__(self, input_bits: int, *, stage_delay: float = inf) -> None:
        check_size(input_bits)
        self.stage_delay = stage_delay
        """About the delay of a pipeline stage, for gates that should not straddle a register."""
        self.nodes = [GateNode("sample", (), input_bits, None, 0, 0, WAITING)]
        self.heading = WAITING
        """The section of the Verilog that new nodes belong to."""
        self.inputs = [Bit(0, i) for i in range(input_bits)]
        self.period = 0.0
        """If the logic repeats, the delay of one period. It is cheapest to cut between two."""
        self._arrivals = [0.0]
        self._known: dict[object, int] = {}

    def arrival(self, bit: Bit) -> float:
        """The delay from the input to a bit."""
        return 0 if bit.constant else self._arrivals[bit.node]

    def gates(self, name: str, formulas: tuple[Formula, ...], *bits: Bit) -> list[Bit]:
        """One LUT for each formula, all over the same bits, of which at most four may vary."""
        variables = list(dict.fromkeys(bit.plain for bit in bits if not bit.constant))
        wiring = tuple((-1 if b.constant else variables.index(b.plain), b.inverted) for b in bits)
        choices = [*variables, ZERO]
        folded = [_fold(formula, wiring) for formula in formulas]
        needed = tuple(f for f, same in zip(formulas, folded, strict=True) if same is None)

        def build(*values: Any) -> Any:
            return Cat(formula(*values) for formula in needed)

        operands = [[bit] for bit in bits]
        made = iter(self.node(name, needed, operands, len(needed), build) if needed else ())
        return [
            next(made) if same is None else (~choices[same[0]] if same[1] else choices[same[0]])
            for same in folded
        ]

    def gate(self, name: str, formula: Formula, *bits: Bit) -> Bit:
        return self.gates(name, (formula,), *bits)[0]

    def node(
        self,
        name: str,
        operation: object,
        operands: Sequence[Word],
        width: int,
        build: Callable[..., Any],
        *,
        delay: float = 1,
        luts: int | None = None,
    ) -> list[Bit]:
        """The outputs of a node. One with the same operation and operands is made only once."""
        words = tuple(map(tuple, operands))
        index = self._known.setdefault((operation, words, width), len(self.nodes))
        if index == len(self.nodes):
            check_size(index)
            cost = width if luts is None else luts
            node = GateNode(name, words, width, build, delay, cost, self.heading)
            self.nodes.append(node)
            self._arrivals.append(max(map(self.arrival, node.sources), default=0) + delay)
        return [Bit(index, i) for i in range(width)]


@cache
def _fold(formula: Formula, wiring: tuple[tuple[int, bool], ...]) -> tuple[int, bool] | None:
    """The variable (-1 for zero) and inversion that a formula reduces to, if it does."""
    count = max(variable for variable, _ in wiring) + 1
    cases = [(*case, 0) for case in product((0, 1), repeat=count)]
    table = [formula(*(case[v] ^ inverted for v, inverted in wiring)) & 1 for case in cases]
    for variable, inverted in product(range(-1, count), (False, True)):
        if table == [case[variable] ^ inverted for case in cases]:
            return variable, inverted
    return None
