"""Prose as Verilog comments, and a component's heading from its name and docstring."""

import re
import textwrap
import unicodedata

from ..component import Component, Heading
from .lines import WIDTH

_ACRONYMS = {"amaxnet", "cnn", "crc", "dsnn", "mlp", "mrl", "nnc", "ram", "uart"}
_SYMBOLS = str.maketrans(
    {"−": "-", "–": "-", "·": "*", "×": "x", "≥": ">=", "≤": "<=", "²": "^2", "ᵀ": "^T", "±": "+/-"}
)
_DIRECTIVE = re.compile(r"verilator|synopsys|synthesis|pragma|cadence|ambit", re.IGNORECASE)
"""Tools obey a comment that starts with one of these."""


def comment(text: str, *, width: int = WIDTH, hanging: int = 0) -> list[str]:
    """Text as comment lines, of which all but the first are indented by ``hanging``."""
    lines = textwrap.wrap(
        text, width - len("// "), subsequent_indent=" " * hanging, break_on_hyphens=False
    )
    for number, line in enumerate(lines):
        if _DIRECTIVE.match(line.lstrip()):
            rest = " ".join(later.strip() for later in lines[number:])
            guarded = comment(f"...{rest}", width=width, hanging=hanging)
            return [f"// {earlier}" for earlier in lines[:number]] + guarded
    return [f"// {line}" for line in lines] or ["//"]


def banner(heading: Heading, *, width: int) -> list[str]:
    *wrapped, last = comment(f"==== {_ascii(heading.title)}", width=width)
    summary = comment(_ascii(heading.summary), width=width) if heading.summary else []
    return [*wrapped, f"{last} ".ljust(width, "=")[:width].rstrip(), *summary]


def heading_of(kind: type[Component]) -> Heading:
    """The class's name in words, unless it has a ``title``, and its docstring's first paragraph."""
    words = [word.lower() for word in re.findall(r"[A-Z][a-z\d]*", kind.__name__)]
    name = " ".join(word.upper() if word in _ACRONYMS else word for word in words)
    bases = kind.__mro__[: kind.__mro__.index(Component)]
    docstring = next((base.__doc__ for base in bases if base.__doc__), "")
    paragraph = " ".join(re.split(r"\n\s*\n", docstring)[0].split())
    # "See :class:`Core`" points at Python, which the reader of the Verilog may not have.
    sentences = [s for s in re.split(r"(?<=\.) ", paragraph) if not s.startswith("See ")]
    summary = re.sub(r":\w+:`~?([^`]*)`", r"\1", " ".join(sentences)).replace("``", "'")
    return Heading(kind.title or name[:1].upper() + name[1:], summary)


def _ascii(text: str) -> str:
    """Some tools read only ASCII, so a Greek letter is spelt out."""
    return "".join(
        letter if letter.isascii() else unicodedata.name(letter, "?").split()[-1].lower()
        for letter in unicodedata.normalize("NFKC", text.translate(_SYMBOLS))
    )
