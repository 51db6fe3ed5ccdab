"""The inner loops of training, compiled by Numba. They release the GIL, so threads share them.

``signals`` has a row for each code bit and then for each table, and a column for each sample, so
that every innermost loop runs over a batch in vector instructions.

A table's output is the sign of its addressed entry. Its gradients are those of the multilinear
function through its entries, written out because a library would touch all 16 for each sample.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ...reference import ToolError
from ...reference.models.logic import ENTRIES, PINS

try:
    from numba import njit
except (ImportError, OSError) as error:
    raise ToolError(
        f"`train logic` is compiled by Numba, which does not load here ({error}); run "
        "`pip install numba`, or train on another machine and copy the model file"
    ) from None

F = TypeVar("F", bound=Callable[..., Any])

NO_PIN = -1
"""In place of the pin whose wiring is learning."""
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-9)
_MEAN_RATE, _SQUARE_RATE = np.float32(0.1), np.float32(0.01)
_SHARED_SQUARE = np.float32(0.002)
"""An entry that is rarely addressed takes smaller steps than plain Adam would give it."""
_WEIGHT_DECAY = np.float32(0.1)


def _compiled(function: F) -> F:
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(F, njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder that a cache may be written in
        return cast(F, njit(**options)(function))


@_compiled
def unpack(packed: Any, chosen: Any, signals: Any, code_bits: int) -> None:
    """The code bits of the chosen rows."""
    by_byte = np.empty((packed.shape[1], len(chosen)), np.uint8)
    for i in range(len(chosen)):
        row = packed[chosen[i]]
        for j in range(len(row)):
            by_byte[j, i] = row[j]
    for bit in range(code_bits):
        octets, out, mask = by_byte[bit >> 3], signals[bit], np.uint8(1 << (bit & 7))
        for i in range(len(chosen)):
            out[i] = (octets[i] & mask) != 0


@_compiled
def forward(signals: Any, wiring: Any, contents: Any, votes: Any, counts: Any) -> None:
    """Every table's output, and the counts of the last tables by their ``votes``."""
    first, batch = len(signals) - len(wiring), signals.shape[1]
    for t in range(len(wiring)):
        a, b = signals[wiring[t, 0]], signals[wiring[t, 1]]
        c, d = signals[wiring[t, 2]], signals[wiring[t, 3]]
        out, low, high = signals[first + t], np.uint8(contents[t]), np.uint8(contents[t] >> 8)
        for i in range(batch):
            left = high if d[i] else low
            left = np.uint8(left >> 4) if c[i] else left
            left = np.uint8(left >> 2) if b[i] else left
            left = np.uint8(left >> 1) if a[i] else left
            out[i] = left & 1
    counts[:] = 0
    for t in range(len(votes)):
        count, out = counts[votes[t]], signals[len(signals) - len(votes) + t]
        for i in range(batch):
            count[i] += out[i]


@_compiled
def _by_entry(gradient: Any, addresses: Any, sums: Any) -> None:
    for start in range(0, ENTRIES, 8):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = _ZERO
        for i in range(len(gradient)):
            value, place = gradient[i], np.int32(addresses[i] - start)
            s0 += value if place == 0 else _ZERO
            s1 += value if place == 1 else _ZERO
            s2 += value if place == 2 else _ZERO
            s3 += value if place == 3 else _ZERO
            s4 += value if place == 4 else _ZERO
            s5 += value if place == 5 else _ZERO
            s6 += value if place == 6 else _ZERO
            s7 += value if place == 7 else _ZERO
        for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            sums[start + k] = total


@_compiled
def _rise(entries: Any, pin: int, others: int) -> Any:
    """From the entry at which a pin is 0 to that at which it is 1."""
    below = (1 << pin) - 1
    address = others & below | (others & ~below) << 1
    return entries[address | 1 << pin] - entries[address]


@_compiled
def _by_pin(gradient: Any, signals: Any, sources: Any, entries: Any, pin: int, out: Any) -> None:
    r0, r1 = _rise(entries, pin, 0), _rise(entries, pin, 1)
    r2, r3 = _rise(entries, pin, 2), _rise(entries, pin, 3)
    r4, r5 = _rise(entries, pin, 4), _rise(entries, pin, 5)
    r6, r7 = _rise(entries, pin, 6), _rise(entries, pin, 7)
    a, b = signals[sources[0 if pin > 0 else 1]], signals[sources[1 if pin > 1 else 2]]
    c = signals[sources[2 if pin > 2 else 3]]
    for i in range(len(gradient)):
        # Choices between registers become vector blends, where an indexed load would not.
        odd, upper = a[i] != 0, b[i] != 0
        q0, q1 = r1 if odd else r0, r3 if odd else r2
        q2, q3 = r5 if odd else r4, r7 if odd else r6
        low, high = q1 if upper else q0, q3 if upper else q2
        out[i] = gradient[i] * (high if c[i] else low)


@_compiled
def _by_candidate(gradient: Any, signals: Any, candidates: Any, sums: Any) -> None:
    """What the loss would gain by each candidate's ones, less half of it. They go four at once."""
    half = gradient.sum() * np.float32(0.5)
    for k in range(0, len(candidates), 4):
        a, b = signals[candidates[k]], signals[candidates[k + 1]]
        c, d = signals[candidates[k + 2]], signals[candidates[k + 3]]
        s0 = s1 = s2 = s3 = -half
        for i in range(len(gradient)):
            value = gradient[i]
            s0 += value if a[i] else _ZERO
            s1 += value if b[i] else _ZERO
            s2 += value if c[i] else _ZERO
            s3 += value if d[i] else _ZERO
        sums[k], sums[k + 1], sums[k + 2], sums[k + 3] = s0, s1, s2, s3


@_compiled
def backward(
    signals: Any,
    wiring: Any,
    entries: Any,
    candidates: Any,
    learning: int,
    gradients: Any,
    entry_grads: Any,
    score_grads: Any,
) -> None:
    """From the last tables' ``gradients``, those of all entries and of one pin's candidates.

    ``gradients`` has a row for each table, and is left at 0.
    """
    first, batch = len(signals) - len(wiring), signals.shape[1]
    addresses, at_pin = np.empty(batch, np.int32), np.empty(batch, np.float32)
    for t in range(len(wiring) - 1, -1, -1):
        gradient, sources = gradients[t], wiring[t]
        a, b = signals[sources[0]], signals[sources[1]]
        c, d = signals[sources[2]], signals[sources[3]]
        for i in range(batch):
            addresses[i] = a[i] + 2 * b[i] + 4 * c[i] + 8 * d[i]
        _by_entry(gradient, addresses, entry_grads[t])
        for pin in range(PINS):
            if sources[pin] >= first or pin == learning:
                _by_pin(gradient, signals, sources, entries[t], pin, at_pin)
            if sources[pin] >= first:
                earlier = gradients[sources[pin] - first]
                for i in range(batch):
                    earlier[i] += at_pin[i]
            if pin == learning:
                _by_candidate(at_pin, signals, candidates[pin, t], score_grads[t])
        gradient[:] = 0


@_compiled
def step_entries(
    entries: Any, contents: Any, means: Any, squares: Any, gradients: Any, more: Any, rate: Any
) -> None:
    """Adam on the sum of two halves' gradients, with entries kept within ±1."""
    for t in range(len(entries)):
        shared, bits = _ZERO, 0
        for e in range(ENTRIES):
            shared += _SHARED_SQUARE * (gradients[t, e] + more[t, e]) ** 2
        for e in range(ENTRIES):
            gradient = gradients[t, e] + more[t, e]
            means[t, e] += _MEAN_RATE * (gradient + _TINY * _TINY - means[t, e])
            square = gradient * gradient + shared + _TINY * _TINY
            squares[t, e] += _SQUARE_RATE * (square - squares[t, e])
            moved = entries[t, e] - rate * means[t, e] / (np.sqrt(squares[t, e]) + _TINY)
            entries[t, e] = min(_ONE, max(-_ONE, moved))
        for e in range(ENTRIES):
            bits |= (entries[t, e] > 0) << e
        contents[t] = bits


@_compiled
def step_wiring(
    scores: Any, sources: Any, candidates: Any, squares: Any, gradients: Any, more: Any, rate: Any
) -> None:
    """Moves one pin's scores, with one scale for all of a table's, and wires it to the best."""
    count = scores.shape[1]
    for t in range(len(scores)):
        row, square = scores[t], _TINY * _TINY
        for k in range(count):
            square += (gradients[t, k] + more[t, k]) ** 2
        squares[t] += _SQUARE_RATE * (square / np.float32(count) - squares[t])
        size, kept = rate / (np.sqrt(squares[t]) + _TINY), _ONE - rate * _WEIGHT_DECAY
        for k in range(count):
            row[k] = row[k] * kept - size * (gradients[t, k] + more[t, k])
        sources[t] = candidates[t, row.argmax()]
