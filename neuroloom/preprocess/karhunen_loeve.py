"""The Karhunen-Loève transform: principal component analysis."""

from typing import ClassVar

import numpy as np

from ..data import Schema
from ..reference import InputError
from .base import Preprocess, Values


class KarhunenLoeve(Preprocess, frozen=True, tag="karhunen-loeve"):
    """The projection of a sample, less ``mean``, on each row of ``basis``."""

    keeps_colour: ClassVar[bool] = True

    mean: tuple[float, ...]
    basis: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, samples: Values, count: int, *, standardised: bool = False) -> "KarhunenLoeve":
        """The first ``count`` principal components. ``standardised`` takes unit variances."""
        some = samples[:: len(samples) // 20_000 + 1].astype(np.float64)
        mean = some.mean(axis=0)
        some -= mean
        spread = some.std(axis=0)
        units = np.where(spread > 0, spread, 1) if standardised else np.ones_like(spread)
        some /= units
        basis = np.linalg.eigh(some.T @ some)[1].T[::-1][:count]
        basis *= np.sign(basis[np.arange(len(basis)), np.abs(basis).argmax(axis=1)])[:, None]
        basis = basis.round(6) / units
        return cls(mean=tuple(mean.tolist()), basis=tuple(map(tuple, basis.tolist())))

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if {len(self.mean), *map(len, self.basis)} != {schema.features} or not self.basis:
            raise InputError(f"the Karhunen-Loève basis must have {schema.features} columns")
        return np.asarray((samples - np.array(self.mean)) @ np.array(self.basis).T)
