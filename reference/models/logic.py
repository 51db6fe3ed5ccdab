"""Logic network: layers of four-input lookup tables, whose last outputs are counted by class."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..fixed import BIT, Format, Ints
from ..layout import Field, Fields, Layout
from .network import Network

PINS = 4
ENTRIES = 2**PINS
_MOST_BIAS = 2**24


@dataclass(frozen=True, eq=False, kw_only=True)
class TableLayer:
    """Table t reads the four outputs ``sources[t]`` of the layer before, as an address with the
    first of them lowest. Its output is that bit of ``contents[t]``.
    """

    sources: Ints
    contents: Ints

    def __post_init__(self) -> None:
        if self.contents.ndim != 1 or self.sources.shape != (len(self.contents), PINS):
            raise InputError(f"each table needs {PINS} sources and one number for its contents")
        if not len(self) or not Format(ENTRIES).holds(self.contents):
            raise InputError(f"a layer needs at least one table, with contents of {ENTRIES} bits")

    def __len__(self) -> int:
        return len(self.contents)

    def look_up(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        addresses = sum(bits[:, self.sources[:, pin]] << pin for pin in range(PINS))
        return np.asarray(self.contents.astype(np.uint16) >> addresses & 1, np.uint8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Logic(Network):
    """A class's count is its bias, and the ones among the last layer's tables that vote for it.

    The first greatest count wins, and is rejected if it leads by less than ``reject_margin``.
    The features are the bits of a threshold code, which the host makes.
    """

    kind: ClassVar[str] = "logic"

    features: int
    layers: tuple[TableLayer, ...]
    votes: Ints
    """The class of each table of the last layer."""
    biases: Ints
    reject_margin: int | None = None

    def __post_init__(self) -> None:
        if not self.layers:
            raise InputError("a logic network needs at least one layer")
        widths = [self.features, *map(len, self.layers)]
        for number, (layer, before) in enumerate(zip(self.layers, widths, strict=False), 1):
            if layer.sources.min() < 0 or layer.sources.max() >= before:
                raise InputError(f"the tables of layer {number} must read bits 0 to {before - 1}")
        if self.biases.ndim != 1 or len(self.biases) < 2:
            raise InputError("a logic network needs a bias for each of at least two classes")
        if self.biases.min() < 0 or self.biases.max() > _MOST_BIAS:
            raise InputError(f"a bias is from 0 to {_MOST_BIAS:,}")
        classes = np.arange(self.class_count)
        if self.votes.shape != (widths[-1],) or not np.isin(self.votes, classes).all():
            raise InputError(f"each last table needs a class from 0 to {self.class_count - 1}")
        if self.reject_margin is not None and self.reject_margin < 0:
            raise InputError(f"the reject margin must be 0 or more, not {self.reject_margin}")

    @property
    def class_count(self) -> int:
        return len(self.biases)

    @cached_property
    def count_format(self) -> Format:
        tables = np.bincount(self.votes, minlength=self.class_count)
        return Format.holding(0, int((self.biases + tables).max()))

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", BIT, "the host's threshold code", self.features),))

    @property
    def result_layout(self) -> Layout:
        index = Format.holding(0, self.class_count - 1)
        fields = [
            Field("class_index", index, "of the first greatest count"),
            Field("margin", self.count_format, "its lead over the next"),
        ]
        if self.reject_margin is not None:
            fields.append(Field("reject", BIT, f"the margin is under {self.reject_margin}"))
        return Layout(tuple(fields))

    @property
    def work(self) -> int:
        return max(self.features, *map(len, self.layers))

    def describe(self) -> str:
        tables = " + ".join(f"{len(layer):,}" for layer in self.layers)
        return (
            f"Logic network: {self.features:,} threshold bits, {tables} four-input tables, "
            f"counts for {self.class_count} classes"
        ) + (f"; rejects a lead under {self.reject_margin}" if self.reject_margin else "")

    def counts(self, features: Ints) -> Ints:
        bits = features.astype(np.uint8)
        for layer in self.layers:
            bits = layer.look_up(bits)
        classes = range(self.class_count)
        ones = [bits[:, self.votes == label].sum(axis=1, dtype=np.int64) for label in classes]
        return np.stack(ones, axis=1) + self.biases

    def compute(self, sample: Fields) -> Fields:
        counts = self.counts(sample["features"])
        second, first = np.sort(counts, axis=1)[:, -2:].T
        result = {"class_index": counts.argmax(axis=1), "margin": first - second}
        if self.reject_margin is not None:
            result["reject"] = (first - second < self.reject_margin).astype(np.int64)
        return result
