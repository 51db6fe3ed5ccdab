"""Values as C source."""

import textwrap
from collections.abc import Iterable

_PLAIN = frozenset(range(0x20, 0x7F)) - frozenset(b'"\\?')
"""A question mark could begin a trigraph."""


def string(text: str) -> str:
    """A literal that holds any text, as UTF-8."""
    encoded = text.encode(errors="replace")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in encoded) + '"'


def number(value: float) -> str:
    """With the digits that give the very same double."""
    return repr(float(value))


def integer_type(low: int, high: int) -> str:
    for bits in (8, 16, 32):
        if low >= 0 and high < 2**bits:
            return f"uint{bits}_t"
        if -(2 ** (bits - 1)) <= low and high < 2 ** (bits - 1):
            return f"int{bits}_t"
    return "int64_t"


def array(declaration: str, items: Iterable[object], *, one_a_line: bool = False) -> str:
    """A constant table, such as ``double gains``."""
    texts = [f"{item}," for item in items]
    lines = texts if one_a_line else textwrap.wrap(" ".join(texts), 96)
    body = "".join(f"    {line}\n" for line in lines)
    return f"static const {declaration}[{len(texts)}] = {{\n{body}}};\n"
