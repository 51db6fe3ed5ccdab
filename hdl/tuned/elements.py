"""The numbers of a sample, as unsigned words that compare in the same order."""

from ...reference import Format
from .graph import Bit, Word


def ordered(word: Word, format: Format) -> list[Bit]:
    """A number less its format's lowest value, which orders like it. Also its own inverse."""
    return [*word[:-1], ~word[-1] if format.signed else word[-1]]


def elements(bits: Word, count: int, format: Format) -> list[list[Bit]]:
    """The first ``count`` numbers of a sample, as unsigned words in the same order."""
    width = format.bits
    return [ordered(bits[i * width : (i + 1) * width], format) for i in range(count)]
