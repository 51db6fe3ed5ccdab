"""What every preprocessing step tells the model, the live page and the C header."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..data import Schema
from ..data.describe import grey_pictures
from ..reference import InputError

log = logging.getLogger(__name__)

Values = NDArray[Any]
"""Rows of features, a picture, or a stack of pictures."""

_BATCH = 1000


class FeaturePicture(NamedTuple):
    """A row to draw, with the values that are blank and fully inked. No shape means a strip."""

    values: Values
    shape: tuple[int, int] | None
    paper: float
    ink: float


class CFunction(NamedTuple):
    """A step as the body of a C function that returns output ``i``.

    The body is a `string.Template`. It reads input ``n`` as ``${top}_encoded(raw, n)``, and each
    of the constant tables as ``${top}_NAME``.
    """

    summary: str
    body: str
    index_tables: Mapping[str, Sequence[int]] = {}
    double_tables: Mapping[str, Sequence[float]] = {}


UNCHANGED = CFunction(
    "Nothing more is done before the scaling.", "    return ${top}_encoded(raw, i);\n"
)


class Preprocess(msgspec.Struct, frozen=True, kw_only=True, tag_field="step"):
    """Turns a sample into the values that are then scaled to a core's features.

    A step overrides ``_rows`` or, if it works on grey pictures, ``of_pictures``. The rest is
    optional. Its fields and tag are stored, and its docstring is printed in the manifest.
    """

    keeps_colour: ClassVar[bool] = False

    def apply(self, samples: Values, schema: Schema) -> Values:
        batches = []
        for start in range(0, max(1, len(samples)), _BATCH):
            batches.append(self._rows(samples[start : start + _BATCH], schema))
            if start:
                log.info(
                    f"prepared {start:,} of {len(samples):,} samples", extra={"transient": True}
                )
        return np.concatenate(batches)

    def _rows(self, samples: Values, schema: Schema) -> Values:
        return self.of_pictures(ink_pictures(samples, schema))

    def of_pictures(self, pictures: Values) -> Values:
        """A row of values for each picture of a stack."""
        return pictures.reshape(len(pictures), -1)

    def outputs(self, schema: Schema) -> int:
        """How many values a sample becomes. Refuses data that it cannot work on."""
        return int(self._rows(np.zeros((1, schema.features)), schema).shape[1])

    @property
    def meaning(self) -> str:
        """The step in words, for the manifest and the C header."""
        return " ".join((type(self).__doc__ or "").replace("``", "").split())

    @property
    def picture_shape(self) -> tuple[int, int] | None:
        """The shape of the output, if that is a picture too."""
        return None

    def feature_names(self, schema: Schema) -> Sequence[str] | None:
        """A name for each output, where they have any."""
        return None

    def by_pixel(self, amounts: Values, schema: Schema) -> Values | None:
        """Sums an amount for each output at the input that it reads, where it reads only one."""
        return None

    def picture(
        self, row: Values, schema: Schema, *, low: int, high: int, dark_is_low: bool
    ) -> FeaturePicture:
        """How to draw a row of outputs that has been scaled to lie from ``low`` to ``high``."""
        return FeaturePicture(row, self.picture_shape, 0, max(1, row.max()))

    def out_of_range(self, samples: Values) -> Sequence[int]:
        """The inputs far outside their trained range, where no saturation would show it."""
        return ()

    def c_function(self, schema: Schema) -> CFunction | None:
        """None if the C header leaves this step to its caller."""
        return None


def ink_pictures(samples: Values, schema: Schema) -> Values:
    """The samples as grey pictures, with 0 for paper and 1 for ink."""
    shape, paper, ink = schema.image_shape, schema.paper, schema.ink
    if shape is None or paper is None or ink is None:
        raise InputError("these features need pictures; give their size with --image-shape")
    return (grey_pictures(samples, schema).astype(np.float64) - paper) / (ink - paper or 1)


def preprocessed(step: Preprocess | None, samples: Values, schema: Schema) -> Values:
    return samples if step is None else step.apply(samples, schema)
