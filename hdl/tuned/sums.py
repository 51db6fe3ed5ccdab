"""Weighted sums of bits, as compressor trees of full adders and larger counters."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, reduce
from itertools import combinations
from operator import add, and_, or_, xor
from typing import Any

from ..component import bit_range
from .graph import ONE, ZERO, Bit, Formula, GateGraph, Word, padded
from .logic import CARRY_CHAIN_BITS, carry_delay, if_else, majority


@dataclass
class Sum:
    """``offset`` plus the bits of every column, where a bit in column c is worth 2**c."""

    offset: int = 0
    columns: defaultdict[int, list[Bit]] = field(default_factory=lambda: defaultdict(list))

    def add(self, bit: Bit, weight: int = 1) -> None:
        if weight < 0:
            # -w·b = w·(1 - b) - w, which keeps every column positive.
            self.offset += weight
            bit, weight = ~bit, -weight
        if bit.constant:
            self.offset += weight if bit == ONE else 0
            return
        for column in range(weight.bit_length()):
            if weight >> column & 1:
                self.columns[column].append(bit)

    def add_word(self, word: Word) -> None:
        for column, bit in enumerate(word):
            self.add(bit, 1 << column)

    @property
    def highest(self) -> int:
        return self.offset + sum(len(bits) << column for column, bits in self.columns.items())


def _parity(*bits: Any) -> Any:
    return reduce(xor, bits)


def full_adder(graph: GateGraph, name: str, a: Bit, b: Bit, c: Bit) -> list[Bit]:
    """The sum bit and the carry."""
    return graph.gates(name, (_parity, majority), a, b, c)


def _third_carry(odd: Any, e: Any, f: Any, g: Any) -> Any:
    return majority(odd ^ e, f, g)


def seven_counter(graph: GateGraph, name: str, bits: Word) -> list[Bit]:
    """The sum bit and three carries: three full adders in a row, in five LUTs and not six.

    The sums between the adders are never made. The parity of the first four bits stands for both.
    """
    a, b, c, d, e, f, g = bits
    odd = graph.gate(f"{name}_odd", _parity, a, b, c, d)
    first = graph.gate(f"{name}_carry", majority, a, b, c)
    second = graph.gate(f"{name}_carry", if_else, odd, e, d)
    digit, third = graph.gates(name, (_parity, _third_carry), odd, e, f, g)
    return [digit, first, second, third]


def _suit_a_counter(graph: GateGraph, seven: Word) -> bool:
    """A counter reads its last three bits a LUT after the first four, and fits in one stage."""
    start = graph.arrival(seven[3])
    uncut = start % graph.stage_delay + 2 <= graph.stage_delay
    return uncut and graph.arrival(seven[6]) <= start + 1


def compress_column(
    graph: GateGraph, name: str, column: Word, rows: int
) -> tuple[list[Bit], list[Bit]]:
    """At most ``rows`` bits, and the carries, that add up to a column. The earliest go first."""
    waiting, carries = list(column), []
    while len(waiting) > rows:
        waiting.sort(key=graph.arrival)
        if len(waiting) - rows >= 6 and _suit_a_counter(graph, waiting[:7]):
            take = 7
            digit, *made = seven_counter(graph, f"{name}_counter", waiting[:take])
        else:
            # With an odd one out, a half adder goes first, where it delays nothing.
            take = 2 + (len(waiting) - rows + 1) % 2
            digit, *made = full_adder(graph, f"{name}_adder", *padded(waiting[:take], 3))
        waiting = [*waiting[take:], digit]
        carries += [carry for carry in made if carry != ZERO]
    return waiting, carries


def total(graph: GateGraph, name: str, terms: Sum, bits: int) -> list[Bit]:
    """The sum modulo 2**bits.

    Narrow sums are reduced to one row, with their low bits ready first. Wide ones stop at two
    rows, which the carry chain adds.
    """
    used = [column for column, column_bits in terms.columns.items() if column_bits]
    rows = 2 if bits - min(used, default=bits) >= CARRY_CHAIN_BITS else 1
    carries: list[Bit] = []
    reduced = []
    for column in range(bits):
        waiting = [*terms.columns.get(column, ()), *carries]
        if terms.offset >> column & 1:
            waiting.append(ONE)
        waiting, carries = compress_column(graph, f"{name}_col{column}", waiting, rows)
        reduced.append(padded(waiting, 2))

    single = next((i for i, pair in enumerate(reduced) if ZERO not in pair), bits)
    low = [a if b == ZERO else b for a, b in reduced[:single]]
    if single == bits:
        return low
    width = bits - single
    operands = list(zip(*reduced[single:], strict=True))
    name = f"{name}_{bit_range(single, width)}" if low else name
    return low + graph.node(name, add, operands, width, add, delay=carry_delay(width), luts=width)


def reaches(graph: GateGraph, name: str, terms: Sum, least: int) -> Bit:
    """Whether the sum is at least ``least``. Full adders narrow it until one LUT can tell."""
    least, columns = least - terms.offset, {c: list(bits) for c, bits in terms.columns.items()}
    if not 0 < least <= terms.highest - terms.offset:
        return ONE if least <= 0 else ZERO
    while sum(map(len, columns.values())) > 4:
        full = [column for column, bits in columns.items() if len(bits) > 2]
        if not full:
            width = max(least, terms.highest).bit_length()
            lifted = Sum(2**width - least, defaultdict(list, columns))
            return total(graph, f"{name}_count", lifted, width + 1)[-1]
        waiting = sorted(columns[column := min(full)], key=graph.arrival)
        digit, carry = full_adder(graph, f"{name}_col{column}_adder", *waiting[:3])
        columns[column] = [*waiting[3:], digit]
        columns.setdefault(column + 1, []).append(carry)
    weighted = [(1 << c, bit) for c, column_bits in columns.items() for bit in column_bits]
    weights, bits = zip(*weighted, strict=True)
    return graph.gate(name, _threshold(weights, least), *bits)


@cache
def _threshold(weights: tuple[int, ...], least: int) -> Formula:
    """True where the bits of some smallest sufficient set are all 1."""
    enough = [
        set(chosen)
        for size in range(1, len(weights) + 1)
        for chosen in combinations(range(len(weights)), size)
        if sum(weights[i] for i in chosen) >= least
    ]
    smallest = [sorted(term) for term in enough if not any(other < term for other in enough)]
    return lambda *bits: reduce(or_, (reduce(and_, (bits[i] for i in term)) for term in smallest))
