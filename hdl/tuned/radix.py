"""Radix selection: by rank, a bit at a time from the top. It grows with n, and not with n².

The answer's top bit is 1 if enough elements have a 1 there. An element whose bit differs is
then above or below the answer for good, so it repeats that bit in every lower place. The index
serves as the lowest places, which makes ties stable.
"""

from collections.abc import Sequence
from typing import Any

from ...reference import Amaxnet
from . import headings
from .graph import ZERO, Bit, GateGraph, Word, check_size, constant, ordered
from .logic import all_of, any_of, at_least
from .sums import Sum, reaches


def is_smaller_by_bits(count: int, bits: int) -> bool:
    """Each element costs a triangle of bits here, and half a row of comparators otherwise."""
    return bits**2 / 2 + 4 * bits + 5 * count.bit_length() < (count - 1) * (bits + 4) * 0.9


def _lower(top: Any, chosen: Any, lower: Any) -> Any:
    return top & ~chosen | lower & (top | ~chosen)


def _decided(top: Any, chosen: Any, decided: Any) -> Any:
    return decided | top ^ chosen


def _lower_unless_decided(top: Any, chosen: Any, decided: Any, lower: Any) -> Any:
    return decided & top | ~decided & _lower(top, chosen, lower)


def gates_by_bits(count: int, width: int) -> int:
    """A lower bound on the gates of a radix selection."""
    return count * width * (width + 4) // 2


def select_by_bits(
    graph: GateGraph, network: Amaxnet, keys: Sequence[Word], indices: Sequence[Word]
) -> list[Bit]:
    """The value's bits, and then the index's."""
    count, width = network.inputs, network.format.bits
    check_size(gates_by_bits(count, width))
    rank = graph.inputs[count * width :]
    rows, decided = [list(key) for key in keys], [ZERO] * count
    tails, answer = [list(index) for index in indices], []
    for place in reversed(range(width + len(indices[0]))):
        graph.heading = headings.by_bits(place)
        name, tops = f"place{place}", [row.pop() for row in rows]
        answer.append(chosen := _enough_ones(graph, f"{name}_answer", tops, network, rank))
        for i, (top, row, tail) in enumerate(zip(tops, rows, tails, strict=True)):
            if row:
                row[:] = [
                    graph.gate(f"{name}_x{i}_bit{b}", _lower, top, chosen, bit)
                    for b, bit in enumerate(row)
                ]
            elif tail:
                # The index is constant, so a flag is cheaper than carrying its bits all the way.
                inputs = top, chosen, decided[i], tail.pop()
                row.append(graph.gate(f"{name}_x{i}_next_bit", _lower_unless_decided, *inputs))
            decided[i] = graph.gate(f"{name}_x{i}_decided", _decided, top, chosen, decided[i])
        graph.period = graph.period or graph.arrival(chosen) + 1

    result = [*ordered(answer[:width][::-1], network.format), *answer[width:][::-1]]
    if not rank:
        return result
    graph.heading = headings.RANK_CHECK
    too_high = at_least(graph, "rank_too_high", rank, constant(count + 1, len(rank) + 1))
    in_range = all_of(graph, "rank_in_range", [any_of(graph, "rank_given", rank), ~too_high])
    return [all_of(graph, f"result_bit{i}", [bit, in_range]) for i, bit in enumerate(result)]


def _enough_ones(graph: GateGraph, name: str, bits: Word, network: Amaxnet, rank: Word) -> Bit:
    """Whether fewer than ``rank`` of the bits are 0."""
    ones = Sum(offset=network.rank or 0)
    ones.add_word(rank)
    for bit in bits:
        ones.add(bit)
    return reaches(graph, name, ones, network.inputs + 1)
