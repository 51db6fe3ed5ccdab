"""The options of `train rules`."""

from typing import Annotated

from ...registry import Flag, kind_options
from ..flags import Features, RejectDistance


def _read(name: str) -> str:
    from ...rules import read_rules

    return read_rules(name)


@kind_options
class RulesOptions:
    """Readable rules: one sample a clock. Learned ones are also written to MODEL.rules.

    Grey pictures of at least 16 pixels a side become the 27 letter features. In Python, ``text`` is
    the contents of a rules file, and ``source`` is its name in errors.
    """

    count: Annotated[int | None, Flag("How many rules to learn.", "N")] = None
    text: Annotated[
        str | None,
        Flag(
            "Use these instead of learning; or `table2`.",
            "FILE",
            names=("--rules",),
            parse=_read,
            text_to="source",
        ),
    ] = None
    source: str = "the rules"
    features: Features = None
    raw: Annotated[bool, Flag("Use pixels, not the letter features.")] = False
    reject_distance: RejectDistance = None
