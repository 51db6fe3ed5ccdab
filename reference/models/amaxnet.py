"""AMAXNET: the element of a given rank. Rank 1 is the smallest."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..fixed import Format, Ints
from ..layout import Field, Fields, Layout
from .network import Network
from .neurons import threshold

MAX_INPUT_BITS = 62
"""One less than int64 holds, because elements are subtracted."""


@dataclass(frozen=True, kw_only=True)
class Amaxnet(Network):
    """Selects the ``rank``-th smallest of ``inputs`` numbers; of equals, the earlier is smaller.

    With ``rank=None`` each sample carries its own rank after its elements. A rank outside
    1..inputs matches no element, and gives value 0 and index 0.
    """

    kind: ClassVar[str] = "amaxnet"
    DEPTH: ClassVar[int] = 6

    inputs: int
    format: Format
    rank: int | None = None

    def __post_init__(self) -> None:
        if self.inputs < 1:
            raise InputError(f"an AMAXNET needs at least 1 input, not {self.inputs}")
        if self.format.bits > MAX_INPUT_BITS:
            raise InputError(f"elements have at most {MAX_INPUT_BITS} bits, not {self.format.bits}")
        if self.rank is not None and not 1 <= self.rank <= self.inputs:
            raise InputError(
                f"the rank must be from 1 (the smallest) to {self.inputs} (the largest), "
                f"not {self.rank}"
            )

    @property
    def sample_layout(self) -> Layout:
        features = Field("features", self.format, "the elements", self.inputs)
        rank = Field("rank", Format.holding(0, self.inputs), "which to select; 1 is the smallest")
        return Layout((features, rank) if self.rank is None else (features,))

    @property
    def result_layout(self) -> Layout:
        value = Field("value", self.format, "the selected element")
        index = Field("index", Format.holding(0, self.inputs - 1), "its position, from 0")
        return Layout((value, index))

    @property
    def work(self) -> int:
        return self.inputs**2

    def describe(self) -> str:
        rank = "a rank given with each sample" if self.rank is None else f"rank {self.rank}"
        return f"AMAXNET: {rank} (1 is the smallest) of {self.inputs} {self.format} numbers"

    def layers(self, sample: Fields) -> list[Fields]:
        """The outputs of the paper's six layers of neurons (equations 5 to 9)."""
        x = sample["features"]
        rank = sample["rank"][:, None] if self.rank is None else self.rank
        earlier = np.tri(self.inputs, k=-1, dtype=np.bool_)

        # The axes are sample, q, i: what element i adds to the order of element q.
        difference = x[:, :, None] - x[:, None, :]
        compared = threshold(np.where(earlier, difference, -difference))
        inverted = threshold(-compared)
        order = (compared * earlier + inverted * earlier.T).sum(axis=2) + 1
        above, below = threshold(order - rank - 1), threshold(rank - order - 1)
        selected = threshold(-above - below)
        return [
            {"compared": compared[:, earlier | earlier.T]},
            {"inverted": inverted[:, earlier.T]},
            {"order": order},
            {"above": above, "below": below},
            {"selected": selected},
            {"value": (x * selected).sum(axis=1), "index": selected @ np.arange(self.inputs)},
        ]

    def compute(self, sample: Fields) -> Fields:
        return self.layers(sample)[-1]


def smallest_of(values: Ints, format: Format) -> list[Fields]:
    """The layers of the rank-1 AMAXNET over each row of ``values``."""
    return Amaxnet(inputs=values.shape[1], format=format, rank=1).layers({"features": values})
