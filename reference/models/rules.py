"""The loss function evaluation networks of Namir et al., section 3.3."""

import operator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from ..errors import InputError
from ..fixed import BIT, Format, Ints
from ..layout import Field, Fields, Layout
from .network import Network
from .nnc import MAX_FEATURE_BITS, Nnc

Relation = Literal["=", "<", "<=", ">", ">="]

RELATIONS = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Predicate:
    """A feature against the ``other`` feature, or against ``values``: true if it is for any."""

    feature: int
    relation: Relation
    values: tuple[int, ...] = ()
    other: int | None = None

    def __post_init__(self) -> None:
        if self.relation not in RELATIONS or (self.other is None) != bool(self.values):
            raise InputError("a predicate needs a relation, and either constants or a feature")

    def holds(self, features: Ints) -> Ints:
        against = np.array([self.values]) if self.other is None else features[:, [self.other]]
        true: Ints = RELATIONS[self.relation](features[:, [self.feature]], against).any(axis=1)
        return true.astype(np.int64)


@dataclass(frozen=True)
class Rule:
    class_index: int
    predicates: tuple[Predicate, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules(Network):
    """A rule's loss is how many of its predicates are false (equation 16). The first least wins."""

    kind: ClassVar[str] = "rules"
    DEPTH: ClassVar[int] = 12

    features: int
    format: Format
    rules: tuple[Rule, ...]
    reject_distance: int | None = None

    def __post_init__(self) -> None:
        if not self.rules or not all(rule.predicates for rule in self.rules):
            raise InputError("there must be a rule, and each needs a predicate")
        if any(len(set(rule.predicates)) < len(rule.predicates) for rule in self.rules):
            raise InputError("a rule has the same predicate twice")
        for predicate in self.predicates:
            if not all(0 <= i < self.features for i in (predicate.feature, predicate.other or 0)):
                raise InputError(f"a predicate reads none of the {self.features} features")
            if any(abs(value) > 2**MAX_FEATURE_BITS for value in predicate.values):
                raise InputError(f"a constant has more than {MAX_FEATURE_BITS} bits")
        if self.format.bits > MAX_FEATURE_BITS:
            raise InputError(f"features have at most {MAX_FEATURE_BITS} bits, not {self.format}")
        self.selection  # noqa: B018  # it checks the classes and the reject distance

    @cached_property
    def predicates(self) -> list[Predicate]:
        """Each different one, once."""
        return list(dict.fromkeys(p for rule in self.rules for p in rule.predicates))

    @cached_property
    def selection(self) -> Nnc:
        """The NNC over the truth of each of ``predicates`` that gives the same answers."""
        sets = [set(rule.predicates) for rule in self.rules]
        used = np.array([[p in of_rule for p in self.predicates] for of_rule in sets], np.int64)
        return Nnc(
            features=len(self.predicates),
            format=BIT,
            templates=used,
            care=used,
            template_classes=np.array([rule.class_index for rule in self.rules]),
            reject_distance=self.reject_distance,
        )

    @property
    def class_count(self) -> int:
        return self.selection.class_count

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", self.format, "the sample", self.features),))

    @property
    def result_layout(self) -> Layout:
        return self.selection.result_layout

    @property
    def work(self) -> int:
        return self.selection.work

    def describe(self) -> str:
        count = sum(len(rule.predicates) for rule in self.rules)
        return (
            f"Rules: {len(self.rules)} for {self.class_count} classes, with {count} predicates "
            f"over {self.features} {self.format} features"
        )

    def truths(self, sample: Fields) -> Fields:
        truths = [predicate.holds(sample["features"]) for predicate in self.predicates]
        return {"features": np.stack(truths, axis=1)}

    def compute(self, sample: Fields) -> Fields:
        return self.selection.compute(self.truths(sample))

    def layers(self, sample: Fields) -> list[Fields]:
        return self.selection.layers(self.truths(sample))
