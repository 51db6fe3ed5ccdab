"""A linear layer that learns by a square-root Kalman filter, in Potter's form and exact integers.

With covariance P = TᵀT, an input x and the errors e of the outputs, a lesson is

    v = T·x        s = √(1 + vᵀv)        u = Tᵀ·v / s
    W ← W − (e / s)·uᵀ                   T ← (1 + 2⁻ᵏ)·T − (v / (s + 1))·uᵀ

W and T are stored as words, and every product is of two operands. A word's operand is its top bits,
so the low ones only accumulate updates that are too small to show yet.
"""

from dataclasses import dataclass, replace
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fixed import Format, Ints, exact_product

OPERAND = Format(16, signed=True, fraction=12)
WORD = Format(28, signed=True, fraction=2 * OPERAND.fraction)
COUNT = Format(16)
ONE = 2**OPERAND.fraction
ROOT_LIMIT = 4
"""A row of T stops growing once it has an entry this large. A blank T is this times I."""
MEMORIES = tuple(2**power for power in range(4, 15))
MOST_INPUTS, MOST_OUTPUTS = 256, 127


def words_of(values: ArrayLike) -> Ints:
    """Real numbers as words whose operands are the nearest."""
    operands = np.clip(np.rint(np.asarray(values) * ONE), OPERAND.low, OPERAND.high)
    return np.asarray(operands * ONE + ONE // 2, np.int64)


def operands_of(words: Ints) -> Ints:
    return np.asarray(words // ONE)


class _Requantiser:
    """Rounds and saturates, and counts the saturations."""

    def __init__(self) -> None:
        self.saturations = 0

    def operand(self, products: Ints) -> Ints:
        return self._saturated((products + ONE // 2) // ONE, OPERAND)

    def word(self, sums: Ints) -> Ints:
        return self._saturated(sums, WORD)

    def _saturated(self, values: Ints, format: Format) -> Ints:
        kept = np.clip(values, format.low, format.high)
        self.saturations += int(np.count_nonzero(kept != values))
        return kept


@dataclass(frozen=True, eq=False, kw_only=True)
class Filter:
    """``weights`` is W, with a row for each output, and ``root`` is T. Both hold words.

    A lesson counts for 1/e as much after ``memory`` more: 2⁻ᵏ is 1 / (2·memory).
    """

    weights: Ints
    root: Ints
    memory: int
    saturations: int = 0
    """In all its lessons. The count stops at its highest value."""

    def __post_init__(self) -> None:
        if self.weights.ndim != 2 or self.root.shape != (self.inputs, self.inputs):
            raise InputError("a filter needs a row of weights for each output, and a square root")
        if not (2 <= self.inputs <= MOST_INPUTS and 2 <= self.outputs <= MOST_OUTPUTS):
            raise InputError(f"a filter has 2 to {MOST_INPUTS} inputs, 2 to {MOST_OUTPUTS} outputs")
        if not WORD.holds(self.weights) or not WORD.holds(self.root):
            raise InputError(f"a filter holds {WORD} numbers")
        if self.memory not in MEMORIES or not 0 <= self.saturations <= COUNT.high:
            raise InputError(
                f"a filter's memory is a power of two from {MEMORIES[0]} to {MEMORIES[-1]}, and "
                f"its count of saturations is {COUNT}"
            )

    @classmethod
    def blank(cls, inputs: int, outputs: int, *, memory: int) -> "Filter":
        """It knows nothing. Its lessons make it ridge regression, with a penalty of 1/16."""
        weights, root = np.zeros((outputs, inputs)), ROOT_LIMIT * np.eye(inputs)
        return cls(weights=words_of(weights), root=words_of(root), memory=memory)

    @property
    def inputs(self) -> int:
        return int(self.weights.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.weights)

    def scores(self, x: Ints) -> Ints:
        """For each row of operands."""
        return _Requantiser().operand(exact_product(x, operands_of(self.weights).T))

    def taught(self, x: Ints, label: int) -> "Filter":
        """After the lesson that ``x`` should score 1 at output ``label``, and 0 at the others."""
        requantise, root = _Requantiser(), operands_of(self.root)
        errors = requantise.operand(operands_of(self.weights) @ x)
        errors[label] = max(errors[label] - ONE, OPERAND.low)
        v = requantise.operand(root @ x)
        s = isqrt(ONE * ONE + int(v @ v))
        over_s, over_next = ONE * ONE // s, ONE * ONE // (s + ONE)
        u = requantise.operand(requantise.operand(v * over_s) @ root)
        # Without this limit, an input that never varies would make its row grow for ever.
        small = ((root >= -ROOT_LIMIT * ONE) & (root < ROOT_LIMIT * ONE)).all(axis=1)
        grown = self.root + np.where(small[:, None], self.root // (2 * self.memory), 0)
        scaled_errors = requantise.operand(errors * over_s)
        return replace(
            self,
            weights=requantise.word(self.weights - np.outer(scaled_errors, u)),
            root=requantise.word(grown - np.outer(requantise.operand(v * over_next), u)),
            saturations=min(self.saturations + requantise.saturations, COUNT.high),
        )
