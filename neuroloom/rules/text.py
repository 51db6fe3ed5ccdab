"""Reads and writes a rules file."""

import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any, cast, get_args

from numpy.typing import ArrayLike

from ..data.content import decode, read_bytes
from ..data.dataset import Request
from ..model import Model
from ..reference import InputError, Predicate, Rule, Rules, Scaling
from ..reference.fixed import Ints
from ..reference.models.rules import Relation

VERSION = 1

_WORD = r"""[^\s"#:,=<>≤≥]+"""
_TOKEN = re.compile(rf"""\s*(?:(#.*)|("(?:[^"\\]|\\.)*"|<=|>=|==|[:,=<>≤≥]|{_WORD})|(\S))""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_RELATIONS = {"==": "=", "≤": "<=", "≥": ">="} | {same: same for same in get_args(Relation)}
_FARTHEST = 2**32


@dataclass(frozen=True)
class Vocabulary:
    """The names and units of the features. The file speaks in the data's own units."""

    features: int
    names: tuple[str, ...] | None
    scaling: Scaling

    @classmethod
    def of(cls, model: Model) -> "Vocabulary":
        names = None if model.preprocess else model.schema.feature_names
        return cls(model.network.sample_layout.columns, names, model.scaling)

    def name(self, feature: int) -> str:
        return _quoted(self.names[feature], numbers=False) if self.names else f"x{feature + 1}"

    def feature(self, token: str) -> int | None:
        if self.names and not _NUMBER.fullmatch(token) and _unquoted(token) in self.names:
            return self.names.index(_unquoted(token))
        number = re.fullmatch(r"x([1-9][0-9]{0,8})", token)
        return int(number[1]) - 1 if number and int(number[1]) <= self.features else None

    def scale(self, feature: int) -> tuple[float, float]:
        offsets, gains = self.scaling.offsets, self.scaling.gains
        return offsets[feature % len(offsets)], gains[feature % len(gains)]

    def value(self, feature: int, stored: int) -> str:
        """A stored integer in the data's units, as the shortest text that reads back the same."""
        offset, gain = self.scale(feature)
        exact = stored / (gain or 1) + offset
        if gain == 1 and exact % 1 == 0:
            return str(round(exact))
        tolerance = 0.01 if gain == 1 else 0.49
        for digits in range(3, 18):
            text = f"{exact:.{digits}g}"
            if abs((float(text) - offset) * (gain or 1) - stored) < tolerance:
                return text
        return repr(exact)

    def stored(self, feature: int, value: float, relation: str) -> int:
        """A constant between two whole numbers goes to the one that keeps the relation's meaning.

        On a scaled feature it is rounded as a sample is, so that a sample on the border is right.
        """
        offset, gain = self.scale(feature)
        scaled = max(-_FARTHEST, min(_FARTHEST, (value - offset) * gain))
        if relation == "=" and gain == 1 and abs(scaled - round(scaled)) >= 0.02:
            raise InputError(f"{self.name(feature)} is a whole number, and never equals {value:g}")
        if gain != 1:
            return math.floor(scaled + 0.5)
        if relation == "=" or abs(scaled - round(scaled)) < 0.02:
            return round(scaled)
        return math.ceil(scaled) if relation in ("<", ">=") else math.floor(scaled)

    def phrase(self, predicate: Predicate) -> str:
        values = (self.value(predicate.feature, value) for value in predicate.values)
        right = " or ".join(values) if predicate.other is None else self.name(predicate.other)
        return f"{self.name(predicate.feature)} {predicate.relation} {right}"


def read_rules(name: str | os.PathLike[str]) -> str:
    """The text of a file. The name ``table2`` gives the rules for a to z of Namir et al."""
    path = Path(name)
    if name == "table2" and not path.exists():
        return files(__package__).joinpath("table2.rules").read_text(encoding="utf-8")
    try:
        return decode(read_bytes(path), Request(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def rules_text(model: Model) -> str:
    """A model's rules as a file that :func:`parse_rules` reads back to the same."""
    vocabulary = Vocabulary.of(model)
    lines = [
        "# The rule with the fewest false predicates wins. An indented line continues a rule.",
        f"version {VERSION}",
    ]
    for rule in _rules_of(model).rules:
        lines += ["", f"{_quoted(model.classes[rule.class_index], numbers=True)}:"]
        for number, predicate in enumerate(rule.predicates, 1):
            phrase = vocabulary.phrase(predicate) + ("," if number < len(rule.predicates) else "")
            if len(lines[-1]) + len(phrase) >= 96:
                lines.append("   ")
            lines[-1] += f" {phrase}"
    return "\n".join(lines) + "\n"


def explain(model: Model, samples: ArrayLike, *, most: int = 3) -> list[list[dict[str, Any]]]:
    """For each sample, its best rules with the predicates that it fails, and its own values."""
    network, vocabulary = _rules_of(model), Vocabulary.of(model)

    def failure(predicate: Predicate, row: Ints) -> str:
        read = [i for i in (predicate.feature, predicate.other) if i is not None]
        values = (f"{vocabulary.name(i)} is {vocabulary.value(i, int(row[i]))}" for i in read)
        return f"{vocabulary.phrase(predicate)} ({', '.join(values)})"

    def best_rules(row: Ints) -> Iterator[dict[str, Any]]:
        failed = [
            (rule.class_index, [p for p in rule.predicates if not p.holds(row[None])[0]])
            for rule in network.rules
        ]
        for index, predicates in sorted(failed, key=lambda pair: len(pair[1]))[:most]:
            yield {"label": model.classes[index], "failed": [failure(p, row) for p in predicates]}

    return [list(best_rules(row)) for row in model.encode(samples)]


def parse_rules(
    text: str, vocabulary: Vocabulary, classes: Sequence[str] = (), *, source: str = "the rules"
) -> tuple[tuple[Rule, ...], tuple[str, ...]]:
    """The rules, and ``classes`` followed by any further ones that they name."""
    names, rules = list(classes), []
    constants: dict[str, float] = {}
    for tokens in _statements(text, source):
        words, line = [word for _, word in tokens], tokens[0][0]
        try:
            if words[1:2] == [":"]:
                label, predicates = _unquoted(words[0]), []
                for part in _between_commas(tokens[2:]):
                    line = part[0][0]
                    predicates.append(_predicate([word for _, word in part], vocabulary, constants))
                    if predicates[-1] in predicates[:-1]:
                        raise InputError("the rule has this predicate already; remove one")
                if not predicates:
                    raise InputError(f"the rule for {label!r} has no predicate")
                if label not in names:
                    names.append(label)
                rules.append(Rule(names.index(label), tuple(predicates)))
            elif words[0] == "let" and len(words) == 4 and words[2] == "=":
                constants[words[1]] = _constant(words[3], constants)
            elif words[0] == "version" and len(words) == 2 and _constant(words[1], {}) > VERSION:
                raise InputError("these rules are of a newer version; upgrade Neuroloom")
            elif words[0] != "version" or len(words) != 2:
                raise InputError("expected a rule such as 'a: x1 = 2, x3 < x4', or 'let name = 5'")
        except InputError as error:
            raise InputError(f"{source}, line {line}: {error}") from None
    if not rules:
        raise InputError(f"{source}: there is no rule; write one such as 'a: x1 = 2, x3 < x4'")
    return tuple(rules), tuple(names)


Tokens = list[tuple[int, str]]


def _statements(text: str, source: str) -> list[Tokens]:
    statements: list[Tokens] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        found = _TOKEN.findall(line)
        if any(stray for *_, stray in found):
            raise InputError(f"{source}, line {number}: a quote is left open")
        if tokens := [(number, word) for _, word, _ in found if word]:
            if statements and line[0].isspace() and ":" not in (word for _, word in tokens):
                statements[-1] += [(number, ","), *tokens]
            else:
                statements.append(tokens)
    return statements


def _between_commas(tokens: Tokens) -> list[Tokens]:
    runs = groupby(tokens, lambda token: token[1] == ",")
    return [list(run) for is_comma, run in runs if not is_comma]


def _predicate(words: list[str], vocabulary: Vocabulary, constants: dict[str, float]) -> Predicate:
    operands_alternate = len(words) >= 3 and len(words) % 2 == 1 and set(words[3::2]) <= {"or"}
    if not operands_alternate or words[1] not in _RELATIONS:
        raise InputError(
            f"{' '.join(words)[:60]!r} is not a predicate; write 'x1 < x2', 'x1 >= 3' or "
            "'x1 = 1 or 2', with commas between"
        )
    relation = cast(Relation, _RELATIONS[words[1]])
    if (feature := vocabulary.feature(words[0])) is None:
        raise InputError(
            f"{words[0]} is not a feature; use x1 to x{vocabulary.features}, or a column's name "
            '("colour=red" for a category); table2 needs pictures of letters'
        )
    may_be_feature = len(words) == 3 and words[2] not in constants
    if may_be_feature and (other := vocabulary.feature(words[2])) is not None:
        if vocabulary.scale(feature) != vocabulary.scale(other):
            raise InputError(
                f"{words[0]} and {words[2]} are scaled differently; compare each with a number"
            )
        return Predicate(feature, relation, other=other)
    values = (
        vocabulary.stored(feature, _constant(word, constants), relation) for word in words[2::2]
    )
    return Predicate(feature, relation, tuple(values))


def _constant(word: str, constants: dict[str, float]) -> float:
    if word in constants:
        return constants[word]
    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise InputError(f"{word[:40]} is not a number, a feature, or a name from an earlier 'let'")
    return float(word)


def _quoted(name: str, *, numbers: bool) -> str:
    is_word = re.fullmatch(_WORD, name) and name.isprintable()
    plain = is_word and (numbers or not _NUMBER.fullmatch(name))
    return name if plain else json.dumps(name, ensure_ascii=not name.isprintable())


def _unquoted(token: str) -> str:
    try:
        return str(json.loads(token)) if token.startswith('"') else token
    except ValueError:
        raise InputError(f"{token[:40]} has a backslash that escapes nothing; double it") from None


def _rules_of(model: Model) -> Rules:
    if not isinstance(model.network, Rules):
        raise InputError(
            f"this model's kind is {model.network.kind}; only `train rules` makes rules"
        )
    return model.network
