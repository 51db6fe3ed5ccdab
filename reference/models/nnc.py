"""NNC: the class of the nearest template."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from ..errors import InputError
from ..fixed import BIT, Format, Ints
from ..layout import Field, Fields, Layout
from .amaxnet import smallest_of
from .network import Network
from .neurons import quasi_linear, threshold
from .thermometer import Thermometer

Metric = Literal["mismatch", "l1", "squared"]

MAX_FEATURE_BITS = 32
_POWERS = {"mismatch": 0, "l1": 1, "squared": 2}


@dataclass(frozen=True, eq=False, kw_only=True)
class Nnc(Network):
    """A minimum-distance classifier.

    Templates have one position for each feature or, with a ``code``, for each code bit. Positions
    where ``care`` is 0 add nothing to a distance. Of equally near templates the first wins, and
    ``tie`` is set if one of the others belongs to another class. A sample is rejected when its
    distance is greater than ``reject_distance``.
    """

    kind: ClassVar[str] = "nnc"
    DEPTH: ClassVar[int] = 12

    features: int
    format: Format
    templates: Ints
    template_classes: Ints
    care: Ints | None = None
    code: Thermometer | None = None
    metric: Metric = "mismatch"
    reject_distance: int | None = None
    emit_template: bool = False

    def __post_init__(self) -> None:
        positions = self.features if self.code is None else len(self.code)
        if self.format.bits > MAX_FEATURE_BITS:
            raise InputError(f"features have at most {MAX_FEATURE_BITS} bits, not {self.format}")
        if self.templates.ndim != 2 or self.templates.shape[1] != positions:
            raise InputError(f"templates need {positions} columns, not {self.templates.shape}")
        if not self.templates.size:
            raise InputError("an NNC needs at least one template and one position")
        if not self.position_format.holds(self.templates):
            raise InputError(f"template values must be {self.position_format} numbers")
        if self.template_classes.shape != (len(self.templates),) or self.template_classes.min() < 0:
            raise InputError("each template needs one class index, 0 or more")
        if self.cared.shape != self.templates.shape or not BIT.holds(self.cared):
            raise InputError("'care' needs a 0 or a 1 for each position of each template")
        if self.code is not None:
            if self.code.sources.min() < 0 or self.code.sources.max() >= self.features:
                raise InputError(f"the code must read features 0 to {self.features - 1}")
            if not self.format.holds(self.code.thresholds):
                raise InputError(f"the code's thresholds must be {self.format} numbers")
        if self.metric not in _POWERS:
            raise InputError(f"the distance is one of {', '.join(_POWERS)}, not {self.metric!r}")
        if self.metric == "squared" and self.format.bits > 16:
            raise InputError("the squared distance takes features of up to 16 bits")
        if self.reject_distance is not None and self.reject_distance < 0:
            raise InputError(f"the reject distance must be 0 or more, not {self.reject_distance}")

    @property
    def position_format(self) -> Format:
        """The format of what is compared: a feature, or a code bit."""
        return self.format if self.code is None else BIT

    @property
    def graded(self) -> bool:
        """Whether a position can add more than 1. For single bits, every distance is the same."""
        return self.metric != "mismatch" and self.position_format.bits > 1

    @cached_property
    def cared(self) -> Ints:
        """``care``, with ones where there is none."""
        return np.ones_like(self.templates) if self.care is None else self.care

    @property
    def class_count(self) -> int:
        return int(self.template_classes.max()) + 1

    @cached_property
    def distance_format(self) -> Format:
        low, high = self.position_format.low, self.position_format.high
        farthest = np.maximum(self.templates - low, high - self.templates)
        worst = self.cared * farthest ** _POWERS[self.metric]
        return Format.holding(0, int(worst.sum(axis=1).max()))

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", self.format, "the sample", self.features),))

    @property
    def result_layout(self) -> Layout:
        index = Format.holding(0, self.class_count - 1)
        fields = [
            Field("class_index", index, "of the nearest template"),
            Field("distance", self.distance_format, "the distance to that template"),
            Field("tie", BIT, "a template of another class is as near"),
        ]
        if self.reject_distance is not None:
            fields.append(Field("reject", BIT, f"the distance is over {self.reject_distance}"))
        if self.emit_template:
            count, positions = self.templates.shape
            fields.append(Field("winner", Format.holding(0, count - 1), "that template's index"))
            fields.append(Field("template", self.position_format, "its values", positions))
        return Layout(tuple(fields))

    @property
    def work(self) -> int:
        return self.templates.size

    def describe(self) -> str:
        code = "" if self.code is None else f", coded as {len(self.code)} threshold bits"
        return (
            f"NNC: {len(self.templates)} templates of {self.class_count} classes, {self.metric} "
            f"distance over {self.features} {self.format} features{code}"
        )

    def positions(self, features: Ints) -> Ints:
        """What the templates are compared with."""
        return features if self.code is None else self.code.encode(features)

    def compute(self, sample: Fields) -> Fields:
        difference = self.positions(sample["features"])[:, None, :] - self.templates
        terms = np.abs(difference) ** _POWERS[self.metric] if self.graded else difference != 0
        distances = np.einsum("stp,tp->st", terms, self.cared)
        winner = distances.argmin(axis=1)
        return self._result(winner, distances == distances.min(axis=1, keepdims=True), distances)

    def layers(self, sample: Fields) -> list[Fields]:
        """The outputs of the paper's twelve layers of neurons (equations 10 to 15).

        Layers 1 and 2 list the cared positions, template by template.
        """
        cared = self.cared == 1
        difference = self.positions(sample["features"])[:, None, :] - self.templates
        over, under = quasi_linear(difference), quasi_linear(-difference)
        if self.metric != "mismatch":
            term = (over + under) ** _POWERS[self.metric]
            distances = (term * cared).sum(axis=2)
        else:
            term = threshold(-over - under)
            distances = cared.sum(axis=1) - (term * cared).sum(axis=2)
        amaxnet = smallest_of(distances, self.distance_format)
        excess = distances - amaxnet[-1]["value"][:, None]
        nearest = threshold(-quasi_linear(excess) - quasi_linear(-excess))
        return [
            {"over": over[:, cared], "under": under[:, cared]},
            {"term": term[:, cared]},
            {"distances": distances},
            *amaxnet,
            {"over": quasi_linear(excess), "under": quasi_linear(-excess)},
            {"nearest": nearest},
            self._result(amaxnet[-1]["index"], nearest, distances),
        ]

    def _result(self, winner: Ints, nearest: Ints, distances: Ints) -> Fields:
        chosen, distance = self.template_classes[winner], distances.min(axis=1)
        rivals = nearest * (self.template_classes != chosen[:, None])
        tie = threshold(rivals.sum(axis=1) - 1)
        result = {"class_index": chosen, "distance": distance, "tie": tie}
        if self.reject_distance is not None:
            result["reject"] = (distance > self.reject_distance).astype(np.int64)
        if self.emit_template:
            result |= {"winner": winner, "template": self.templates[winner]}
        return result
