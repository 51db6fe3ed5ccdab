"""Wide logic and comparisons, as trees of four-input gates."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import product
from operator import and_, ge, gt, or_, xor
from typing import Any

from .graph import ONE, ZERO, Bit, Formula, GateGraph, Word, padded

CARRY_CHAIN_BITS = 6
"""Words this wide use the carry chain. Below it, getting on and off the chain costs too much."""


def carry_delay(bits: int) -> float:
    return 1.5 + bits / 16


def majority(a: Any, b: Any, c: Any) -> Any:
    return a & b | c & (a | b)


def _all(*bits: Any) -> Any:
    return reduce(and_, bits)


def _any(*bits: Any) -> Any:
    return reduce(or_, bits)


def _either_pair(a: Any, b: Any, c: Any, d: Any) -> Any:
    return a & b | c & d


def _both_same(a: Any, b: Any, c: Any, d: Any) -> Any:
    return ~(a ^ b | c ^ d)


def _two_carries(a0: Any, b0: Any, a1: Any, b1: Any, carry: Any) -> Any:
    return majority(a1, b1, majority(a0, b0, carry))


def _by_fours(graph: GateGraph, name: str, formula: Formula, bits: Word) -> list[Bit]:
    """A gate for each four bits. The last four are padded with zeros."""
    fours = (padded(bits[start : start + 4], 4) for start in range(0, len(bits), 4))
    return [graph.gate(name, formula, *four) for four in fours]


def any_of(graph: GateGraph, name: str, bits: Iterable[Bit]) -> Bit:
    return _tree(graph, name, _any, ZERO, bits)


def all_of(graph: GateGraph, name: str, bits: Iterable[Bit]) -> Bit:
    return _tree(graph, name, _all, ONE, bits)


def _both_imply(a: Any, b: Any, c: Any, d: Any) -> Any:
    return (~a | b) & (~c | d)


def all_imply(graph: GateGraph, name: str, pairs: Iterable[tuple[Bit, Bit]]) -> Bit:
    """Whether the second of each pair is 1 wherever the first is."""
    terms, open_bits = [], []
    for given, follows in pairs:
        if given.constant or follows.constant:
            terms.append(graph.gate(name, _any, ~given, follows))
        else:
            open_bits += [given, follows]
    terms += _by_fours(graph, f"{name}_pair", _both_imply, open_bits)
    if len(terms) <= 4:
        return all_of(graph, name, terms)
    # In two halves, which a LUT that chooses between two bits has room to read.
    halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    return all_of(graph, name, [all_of(graph, f"{name}_half", half) for half in halves])


def _one_of_four(a: Any, b: Any, c: Any, d: Any) -> Any:
    return (a ^ b) & ~(c | d) | (c ^ d) & ~(a | b)


def exactly_one(graph: GateGraph, name: str, bits: Word) -> Bit:
    if len(bits) <= 4:
        return graph.gate(name, _one_of_four, *padded(bits, 4))
    low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    one_low, one_high = (exactly_one(graph, f"{name}_part", half) for half in (low, high))
    any_low, any_high = (any_of(graph, f"{name}_any", half) for half in (low, high))
    return graph.gate(name, _either_pair, one_low, ~any_high, one_high, ~any_low)


def _tree(graph: GateGraph, name: str, formula: Formula, neutral: Bit, bits: Iterable[Bit]) -> Bit:
    waiting = list(dict.fromkeys(bit for bit in bits if bit != neutral))
    if ~neutral in waiting or not waiting:
        return ~neutral if waiting else neutral
    while len(waiting) > 1:
        waiting.sort(key=graph.arrival)
        # The first gate takes the remainder, so that the late gates are full.
        take = (len(waiting) - 2) % 3 + 2
        part = name if take == len(waiting) else f"{name}_part"
        waiting = [*waiting[take:], graph.gate(part, formula, *waiting[:take])]
    return waiting[0]


def one_hot_mux(graph: GateGraph, name: str, selects: Word, words: Sequence[Word]) -> list[Bit]:
    """AND-OR multiplexer: the word whose select is high; zero if none is. At most one may be."""
    width = max(map(len, words))
    picked = []
    for i, column in enumerate(zip(*(padded(word, width) for word in words), strict=True)):
        bit_name = f"{name}_bit{i}" if width > 1 else name
        options = list(zip(selects, column, strict=True))
        terms = [select for select, bit in options if bit == ONE]
        pairs = [bit for option in options if not option[1].constant for bit in option]
        part = f"{bit_name}_pair" if terms or len(pairs) > 4 else bit_name
        terms += _by_fours(graph, part, _either_pair, pairs)
        picked.append(any_of(graph, bit_name, terms))
    return picked


def if_else(condition: Any, a: Any, b: Any) -> Any:
    return condition & a | ~condition & b


def mux(graph: GateGraph, name: str, first: Bit, a: Word, b: Word) -> list[Bit]:
    """``a`` if ``first`` is high, and otherwise ``b``."""
    width = max(len(a), len(b))
    pairs = enumerate(zip(padded(a, width), padded(b, width), strict=True))
    return [
        graph.gate(f"{name}_bit{i}" if width > 1 else name, if_else, first, x, y)
        for i, (x, y) in pairs
    ]


def equal(graph: GateGraph, name: str, a: Word, b: Word) -> Bit:
    width = max(len(a), len(b))
    terms, pairs = [], []
    for x, y in zip(padded(a, width), padded(b, width), strict=True):
        if x.constant or y.constant:
            terms.append(~graph.gate(name, xor, x, y))
        else:
            pairs += [x, y]
    part = f"{name}_pair" if terms or len(pairs) > 4 else name
    return all_of(graph, name, terms + _by_fours(graph, part, _both_same, pairs))


def at_least(graph: GateGraph, name: str, a: Word, b: Word) -> Bit:
    """Whether a ≥ b: the carry out of a + ~b + 1."""
    width = max(len(a), len(b))
    a, b, carry = padded(a, width), padded(b, width), ONE
    while a and a[0].constant and b[0].constant:
        carry = graph.gate(name, majority, a.pop(0), ~b.pop(0), carry)
    if a and all(bit.constant for bit in b):
        return _at_least_constant(graph, name, a, b, carry)
    if min(sum(not bit.constant for bit in word) for word in (a, b)) >= CARRY_CHAIN_BITS:
        compare, delay = ge if carry == ONE else gt, carry_delay(len(a))
        return graph.node(name, compare, [a, b], 1, compare, delay=delay, luts=len(a) + 2)[0]
    while a:
        pins = [a.pop(0), ~b.pop(0)]
        if carry.constant and a:
            pins += [a.pop(0), ~b.pop(0)]
        formula: Formula = majority if len(pins) == 2 else _two_carries
        carry = graph.gate(f"{name}_low" if a else name, formula, *pins, carry)
    return carry


def _carry_lookahead(generate: Any, propagate: Any, carry: Any) -> Any:
    return generate | propagate & carry


def at_least_by_halves(graph: GateGraph, name: str, a: Word, b: Word, if_equal: Bit = ONE) -> Bit:
    """As :func:`at_least`, in a tree of LUTs. It suits words whose bits all arrive at once."""
    width = max(len(a), len(b))
    a, b = padded(a, width), padded(b, width)
    if width <= 2:
        (a0, a1), (b0, b1) = padded(a, 2), padded(b, 2)
        return graph.gate(name, _two_carries, a0, ~b0, a1, ~b1, if_equal)
    half = 1 << (width - 1).bit_length() - 1
    lower = at_least_by_halves(graph, f"{name}_low", a[:half], b[:half], if_equal)
    if width - half == 1:
        return graph.gate(name, majority, a[-1], ~b[-1], lower)
    generate, propagate = (
        at_least_by_halves(graph, f"{name}_high_{word}", a[half:], b[half:], carry_in)
        for word, carry_in in (("over", ZERO), ("reaches", ONE))
    )
    return graph.gate(name, _carry_lookahead, generate, propagate, lower)


def _at_least_constant(graph: GateGraph, name: str, a: list[Bit], b: list[Bit], carry: Bit) -> Bit:
    """Against a constant each bit is an AND or an OR, and a LUT takes three or four of them."""
    while a and carry.constant:
        carry = graph.gate(name, majority, a.pop(0), ~b.pop(0), carry)
    for start in range(0, len(a), 3):
        chain = _CHAINS[tuple(bit == ONE for bit in b[start : start + 3])]
        part = name if start + 3 >= len(a) else f"{name}_low"
        carry = graph.gate(part, chain, carry, *a[start : start + 3])
    return carry


def _chain(ands: tuple[bool, ...]) -> Formula:
    def formula(carry: Any, *bits: Any) -> Any:
        for is_and, bit in zip(ands, bits, strict=True):
            carry = carry & bit if is_and else carry | bit
        return carry

    return formula


_CHAINS = {ands: _chain(ands) for n in (1, 2, 3) for ands in product((False, True), repeat=n)}
