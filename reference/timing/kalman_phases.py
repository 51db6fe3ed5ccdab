"""The filter's work as sums on one multiplier, and how many clocks that takes."""

from enum import IntEnum
from typing import NamedTuple

from ..fixed import Format
from ..models.kalman import ONE, OPERAND

PAUSE_CLOCKS = 11
"""After each phase, until its last result is stored."""
RECIPROCAL_BITS = ONE.bit_length()


class Phase(IntEnum):
    """In order, in the symbols of :mod:`..models.kalman`. An answer needs only the first."""

    SCORES = 0
    """W·x, and from it e."""
    PROJECT = 1
    """v = T·x."""
    NORM = 2
    """1 + vᵀv."""
    ROOT = 3
    """s, a bit at a time."""
    INVERT = 4
    """1 / s, a bit at a time."""
    WHITEN = 5
    """v / s."""
    ERRORS = 6
    """e / s."""
    INVERT_NEXT = 7
    """1 / (s + 1)."""
    STEPS = 8
    """v / (s + 1)."""
    GAIN = 9
    """u."""
    UPDATE = 10
    """The new T and W."""


class PhaseLoop(NamedTuple):
    """``rows`` times, from row ``first``: ``terms`` ticks and one more, of ``pace`` clocks each.

    The rows of T come first, and then those of W.
    """

    first: int
    rows: int
    terms: int
    pace: int = 1

    @property
    def clocks(self) -> int:
        return self.rows * (self.terms + 1) * self.pace + PAUSE_CLOCKS


def sum_format(inputs: int) -> Format:
    most = ONE * ONE + inputs * OPERAND.low**2
    return Format.holding(-most, most)


def root_bits(inputs: int) -> int:
    return sum_format(inputs).bits // 2


def loops_of(inputs: int, outputs: int, *, single_port: bool) -> dict[Phase, PhaseLoop]:
    """A RAM with a ``single_port`` takes two clocks to read and write a word."""
    square, column = PhaseLoop(0, inputs, inputs), PhaseLoop(0, inputs, 1)
    division = PhaseLoop(0, 1, RECIPROCAL_BITS, pace=2)
    return {
        Phase.SCORES: PhaseLoop(inputs, outputs, inputs),
        Phase.PROJECT: square,
        Phase.NORM: PhaseLoop(0, 1, inputs),
        Phase.ROOT: PhaseLoop(0, 1, root_bits(inputs), pace=2),
        Phase.INVERT: division,
        Phase.WHITEN: column,
        Phase.ERRORS: PhaseLoop(inputs, outputs, 1),
        Phase.INVERT_NEXT: division,
        Phase.STEPS: column,
        Phase.GAIN: square,
        Phase.UPDATE: PhaseLoop(0, inputs + outputs, inputs, pace=2 if single_port else 1),
    }
