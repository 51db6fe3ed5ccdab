"""What each goal asks of the tuned form."""

from dataclasses import dataclass

from ...reference import Format
from .graph import Bit, Word


@dataclass(frozen=True)
class Plan:
    stage_delay: float
    """The most logic between two registers, in LUTs."""
    group: int
    """How many candidates are compared all against all."""
    by_bits: bool = True
    """A rank may be selected a bit at a time, which is far smaller and takes longer."""


PLANS = {
    "throughput": Plan(stage_delay=3, group=4),
    "latency": Plan(stage_delay=24, group=12, by_bits=False),
    "area": Plan(stage_delay=10, group=2),
}


def ordered(word: Word, format: Format) -> list[Bit]:
    """A number less its format's lowest value, which orders like it. Also its own inverse."""
    return [*word[:-1], ~word[-1] if format.signed else word[-1]]


def elements(bits: Word, count: int, format: Format) -> list[list[Bit]]:
    """The first ``count`` numbers of a sample, as unsigned words in the same order."""
    width = format.bits
    return [ordered(bits[i * width : (i + 1) * width], format) for i in range(count)]
