"""Labels as text, spelled one way whatever file they came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike, NDArray

LABEL_NAMES = ("label", "labels", "class", "classes", "target", "category", "digit", "letter")

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WHOLE = re.compile(r"[+-]?[0-9]+(\.0+|,00?|\.[0-9]+[eE][+-]?[0-9]{1,2})")


def clean_text(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())


def as_labels(values: ArrayLike) -> NDArray[np.str_]:
    """Trimmed and in Unicode's composed form, with 3.0 written as 3."""
    items = np.asarray(values).ravel().tolist()
    spelled = {item: _label(item) for item in set(items)}
    return np.array([spelled[item] for item in items], np.str_)


def _label(value: object) -> str:
    text = clean_text(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    if len(text) < 100 and _WHOLE.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


def sorted_classes(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels: by value when all are numbers, and otherwise by code point."""
    names = sorted(set(map(str, labels)))
    return tuple(sorted(names, key=float) if all(map(_NUMBER.fullmatch, names)) else names)


def first_missing(labels: NDArray[np.str_]) -> int | None:
    """The place of the first gap. Among words, "NA" and "?" may well be classes."""
    names = set(labels.tolist())
    gaps = {name for name in names if name.lower() in ("", "nan", "n/a", "#n/a")}
    doubtful = {name for name in names if name.lower() in ("?", "na", "null")}
    if (others := names - gaps - doubtful) and all(map(_NUMBER.fullmatch, others)):
        gaps |= doubtful
    return int(np.isin(labels, list(gaps)).argmax()) if gaps else None


def look_alikes(labels: NDArray[np.str_]) -> tuple[str, str] | None:
    """Two words that differ only in case, width or a closing mark. Single letters may well."""
    seen: dict[str, str] = {}
    for label in sorted(set(labels.tolist())):
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".,;")
        if len(plain) > 1 and seen.setdefault(plain, label) != label:
            return seen[plain], label
    return None


def respelled(labels: NDArray[np.str_], classes: Sequence[str]) -> NDArray[np.str_]:
    """Numbers as a model's classes spell them, since a spreadsheet turns 007 into 7."""
    by_value = {float(name): name for name in classes if _NUMBER.fullmatch(name)}
    spelled = {
        label: by_value.get(float(label), label)
        for label in set(labels.tolist()).difference(classes)
        if _NUMBER.fullmatch(label)
    }
    return np.array([spelled.get(label, label) for label in labels.tolist()], np.str_)
