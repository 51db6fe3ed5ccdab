"""What every golden model offers to the generic export, bench, shell and host code."""

from abc import ABC, abstractmethod
from dataclasses import fields
from random import Random
from typing import Any, ClassVar, Self

import numpy as np

from ..fixed import Flags, Ints
from ..layout import Fields, Layout

_BATCH_ELEMENTS = 1 << 21


class Network(ABC):
    """Frozen integers, and the exact function of a sample that they define."""

    kind: ClassVar[str]
    hints: ClassVar[tuple[str, ...]] = ()
    """The fields that change neither an answer nor a given core."""

    @property
    @abstractmethod
    def sample_layout(self) -> Layout:
        """The fields that go in."""

    @property
    @abstractmethod
    def result_layout(self) -> Layout:
        """The fields that come out. The first is the answer."""

    @property
    @abstractmethod
    def work(self) -> int:
        """The size of the largest array that one sample needs."""

    @property
    def class_count(self) -> int:
        """How many classes it tells apart; 0 when its answer is a number."""
        return 0

    @property
    def feature_count(self) -> int:
        """The leading columns of a sample that come from a user's data."""
        return self.sample_layout.columns

    def rows_of(self, features: Ints) -> Ints:
        """Whole samples, with 0 in any other columns."""
        others = self.sample_layout.columns - self.feature_count
        return np.pad(features, ((0, 0), (0, others))) if others else features

    @abstractmethod
    def describe(self) -> str:
        """What the network computes, in a line."""

    @abstractmethod
    def compute(self, sample: Fields) -> Fields:
        """The result fields of a batch whose range has been checked."""

    def measures(self, rows: Ints) -> Fields:
        """Counts for each row on which an engine's time may depend. Builds store their names."""
        return {}

    def teaches(self, rows: Ints) -> Flags:
        """Whether each row is a lesson, from which a core learns."""
        return np.zeros(len(rows), np.bool_)

    def maps(self, rows: Ints) -> list[Ints]:
        """The samples and each layer's outputs, by sample, row, column and channel.

        An engine's time may depend on where they are 0.
        """
        return []

    def full_maps(self) -> list[Ints]:
        """The feature maps of the slowest sample that there could be: one with no zero in any."""
        blank = np.zeros((1, self.sample_layout.columns), np.int64)
        return [np.ones_like(feature_map) for feature_map in self.maps(blank)]

    def batches(self, rows: Ints) -> list[Ints]:
        """The rows in at least one batch, each small enough to compute at once."""
        size = max(1, _BATCH_ELEMENTS // self.work)
        return [rows[start : start + size] for start in range(0, max(1, len(rows)), size)]

    def predict(self, rows: Ints) -> Fields:
        """The result fields of any number of integer rows, in bounded memory."""
        layout = self.sample_layout
        batches = [self.compute(layout.split(batch)) for batch in self.batches(rows)]
        return {
            field.name: np.concatenate([batch[field.name] for batch in batches]).astype(np.int64)
            for field in self.result_layout.fields
        }

    def learn(self, rows: Ints) -> tuple[Fields, Self]:
        """The results of the rows in turn, and the network after them. Most learn nothing."""
        return self.predict(rows), self

    def stimulus(self, rows: Ints, rng: Random) -> Ints:
        """The rows for a test bench, and after them any that change the network's state."""
        return rows


def stored_fields(part: Any) -> dict[str, Any]:
    """Of a network or a layer. Leaving out newer fields that are unset keeps a model's tag."""
    optional = getattr(part, "omitted_if_unset", ())
    values = {field.name: getattr(part, field.name) for field in fields(part)}
    return {
        name: value for name, value in values.items() if value is not None or name not in optional
    }
