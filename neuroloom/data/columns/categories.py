"""Finds a column's categories, however its cells spell them."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..encoding import GAP, UNSEEN
from ..labels import as_label, sorted_classes
from ..numbers import is_gap

MOST_CATEGORIES = 256
_ALWAYS_KEPT = 32
_FEWEST_TO_LEARN_FROM = 5
"""Where there are more than ``_ALWAYS_KEPT`` categories, rarer ones get no feature."""


def count_categories(cells: Sequence[str], declared: Sequence[str] = ()) -> Counter[str]:
    """Spellings of one category are counted under the commonest, unless they are ``declared``."""
    spellings = Counter[str]()
    for cell, count in Counter(cells).items():
        if not is_gap(cell, declared):
            spellings[_spelled(cell)] += count
    counts, usual = Counter[str](), dict[str, str]()
    for spelling in sorted(spellings, key=lambda text: (-spellings[text], text)):
        name = spelling if declared else usual.setdefault(_folded(spelling), spelling)
        counts[name] += spellings[spelling]
    return counts


def learnable(counts: Counter[str]) -> tuple[str, ...]:
    least = 1 if len(counts) <= _ALWAYS_KEPT else _FEWEST_TO_LEARN_FROM
    return sorted_classes(name for name, n in counts.most_common(MOST_CATEGORIES) if n >= least)


def category_codes(cells: Sequence[str], categories: Sequence[str]) -> NDArray[np.intp]:
    """Each cell's place among the categories, or ``GAP`` or ``UNSEEN``."""
    exact = {category: place for place, category in enumerate(categories)}
    folded = {_folded(category): place for category, place in exact.items()}

    def code(cell: str) -> int:
        if is_gap(cell, exact):
            return GAP
        return exact.get(spelling := _spelled(cell), folded.get(_folded(spelling), UNSEEN))

    codes = {cell: code(cell) for cell in set(cells)}
    return np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells))


def _spelled(cell: str) -> str:
    return " ".join(as_label(cell).split())


def _folded(spelling: str) -> str:
    """Ignores case, except in short codes: "Red" is "red", but the genotype Aa is not AA."""
    plain = unicodedata.normalize("NFKC", spelling).rstrip(".") or spelling
    folded = plain.casefold()
    return folded if len(folded) > 2 or folded in ("no", "ok", "on") else plain
