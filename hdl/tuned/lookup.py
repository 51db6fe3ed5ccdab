"""A lookup table as a gate, with a short formula for its contents."""

from collections.abc import Callable
from functools import cache
from typing import Any

from .graph import ONE, ZERO, Bit, Formula, GateGraph, Word

Entries = tuple[int, ...]
"""The output for each address."""


def table(graph: GateGraph, name: str, contents: int, address: Word) -> Bit:
    """Bit ``address`` of ``contents``. The gate reads only the bits that can change it."""
    pins = sorted({bit.plain for bit in address if not bit.constant})

    def entry(case: int) -> int:
        high = {pin for i, pin in enumerate(pins) if case >> i & 1}
        place = sum(((bit.plain in high) ^ bit.inverted) << i for i, bit in enumerate(address))
        return contents >> place & 1

    entries = tuple(entry(case) for case in range(2 ** len(pins)))
    for i in reversed(range(len(pins))):
        low, high = _cofactors(entries, i)
        if low == high:
            entries = low
            del pins[i]
    if not pins:
        return ONE if entries[0] else ZERO
    return graph.gate(name, _shortest(entries)[1], *pins)


def _cofactors(entries: Entries, pin: int) -> tuple[Entries, Entries]:
    """The entries at which a pin is 0, and those at which it is 1."""
    low, high = (
        tuple(entry for case, entry in enumerate(entries) if case >> pin & 1 == level)
        for level in (0, 1)
    )
    return low, high


@cache
def _shortest(entries: Entries) -> tuple[int, Formula]:
    """For entries that are not all the same: how often a formula names a pin, and the formula."""
    splits = (_split(entries, pin) for pin in range(len(entries).bit_length() - 1))
    return min(splits, key=lambda split: split[0])


def _split(entries: Entries, pin: int) -> tuple[int, Formula]:
    """The Shannon expansion about one pin."""
    low, high = _cofactors(entries, pin)

    def joined(mentions: int, join: Callable[..., Any], *rest: Entries) -> tuple[int, Formula]:
        parts = [_shortest(cofactor) for cofactor in rest]

        def formula(*bits: Any) -> Any:
            others = bits[:pin] + bits[pin + 1 :]
            return join(bits[pin], *(part(*others) for _, part in parts))

        return mentions + sum(length for length, _ in parts), formula

    if low == high:
        return joined(0, lambda _, rest: rest, low)
    if len(set(low)) == len(set(high)) == 1:
        return joined(1, lambda x: x if high[0] else ~x)
    if len(set(low)) == 1:
        return joined(1, lambda x, rest: ~x | rest if low[0] else x & rest, high)
    if len(set(high)) == 1:
        return joined(1, lambda x, rest: x | rest if high[0] else ~x & rest, low)
    if all(a != b for a, b in zip(low, high, strict=True)):
        return joined(1, lambda x, rest: x ^ rest, low)
    return joined(2, lambda x, one, zero: x & one | ~x & zero, high, low)
