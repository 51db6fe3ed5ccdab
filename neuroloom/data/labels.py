"""Labels as text, spelled one way whatever file they came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LABEL_NAMES = ("label", "labels", "class", "classes", "target", "category", "digit", "letter")
DOUBTFUL_CLASSES = ("?", "na", "null")
MOST_MEASURED_CLASSES = 256

_FEW_CLASSES = 10
_FEWEST_ROWS_IN_A_CLASS = 3
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WHOLE = re.compile(r"[+-]?[0-9]+(\.0+|,00?|\.[0-9]+[eE][+-]?[0-9]{1,2})")


def clean_text(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())


def as_labels(values: ArrayLike) -> NDArray[np.str_]:
    """Trimmed and in Unicode's composed form, with 3.0 written as 3."""
    items = np.asarray(values).ravel().tolist()
    spelled = {item: as_label(item) for item in set(items)}
    return np.array([spelled[item] for item in items], np.str_)


def as_label(value: object) -> str:
    if value is None:
        return ""
    text = clean_text(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    if len(text) < 100 and _WHOLE.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


def sorted_classes(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels: by value when all are numbers, and otherwise by code point."""
    names = sorted(set(map(str, labels)))
    return tuple(sorted(names, key=float) if are_numbers(names) else names)


def missing_labels(labels: NDArray[np.str_], *, doubtful_too: bool = False) -> NDArray[np.bool_]:
    """Where the label is a gap. Among words, "NA" and "?" may well be classes."""
    names = set(labels.tolist())
    gaps = {name for name in names if name.lower() in ("", "nan", "n/a", "#n/a", "<na>")}
    doubtful = {name for name in names if name.lower() in DOUBTFUL_CLASSES}
    others = names - gaps - doubtful
    if others and (doubtful_too or all(map(_NUMBER.fullmatch, others))):
        gaps |= doubtful
    return np.isin(labels, list(gaps))


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few, for a message, with control characters escaped."""
    shown = [name if name.isprintable() else repr(name) for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def listed_features(features: Iterable[int], names: Sequence[str] | None, most: int = 4) -> str:
    return listed([repr(names[i]) if names else f"feature {i + 1}" for i in features], most)


def abridged(names: Sequence[str], most: int) -> str:
    return ", ".join([*names[:most], "..."] if len(names) > most else names)


def are_numbers(classes: Iterable[str]) -> bool:
    return all(map(_NUMBER.fullmatch, classes))


def _plain(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".,;")


def looks_measured(values: NDArray[Any]) -> bool:
    """Whether numbers are amounts rather than classes: many values, and some of them rare."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _FEW_CLASSES:
        return False
    if (distinct % 1).any():
        return True
    numbered = distinct[0] in (0, 1) and distinct[-1] < 1.25 * len(distinct)
    return not numbered and bool(counts.min() < max(3, counts.mean() / 10))


def are_amounts(labels: NDArray[np.str_]) -> bool:
    """Whether labels that look measured clearly are, whatever their column or array is named.

    Whole numbers may be the codes of classes, so most of them must also have few rows.
    """
    names, counts = np.unique(labels[~missing_labels(labels)], return_counts=True)
    if not len(names) or not are_numbers(names.tolist()):
        return False
    values = names.astype(np.float64)
    thin = np.median(counts) < _FEWEST_ROWS_IN_A_CLASS or len(values) > MOST_MEASURED_CLASSES
    return bool(((values % 1).any() or thin) and looks_measured(np.repeat(values, counts)))


def look_alikes(labels: NDArray[np.str_]) -> tuple[str, str] | None:
    """Two labels that differ only in case, width or final punctuation, single letters aside."""
    seen: dict[str, str] = {}
    for label in sorted(set(labels.tolist())):
        plain = _plain(label)
        if len(plain) > 1 and seen.setdefault(plain, label) != label:
            return seen[plain], label
    return None


def respelled(labels: NDArray[np.str_], classes: Sequence[str]) -> NDArray[np.str_]:
    """As a model's classes are spelled. A spreadsheet turns 007 into 7, and True into TRUE."""

    def key(name: str) -> float | str:
        if _NUMBER.fullmatch(name):
            return float(name)
        return _plain(name) if len(_plain(name)) > 1 else name

    counts = Counter(map(key, classes))
    by_key = {key(name): name for name in classes if counts[key(name)] == 1}
    unknown = set(labels.tolist()).difference(classes)
    spelled = {label: by_key.get(key(label), label) for label in unknown}
    return np.array([spelled.get(label, label) for label in labels.tolist()], np.str_)
