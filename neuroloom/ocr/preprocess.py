"""The steps that a model file can hold. Each imports its libraries only when it runs."""

import logging

import msgspec
import numpy as np

from ..data import Schema
from ..data.describe import grey_pictures
from ..reference import InputError
from ..reference.models.autoassociator import ZONE_SIDE, zones
from .values import Values

log = logging.getLogger(__name__)

_BATCH = 1000
_CHOOSING_PICTURES = 4000


def _pictures(samples: Values, schema: Schema) -> Values:
    """With 0 for paper and 1 for ink."""
    shape, paper, ink = schema.image_shape, schema.paper, schema.ink
    if shape is None or paper is None or ink is None:
        raise InputError("these features need pictures; give their size with --image-shape")
    return (grey_pictures(samples, schema).astype(np.float64) - paper) / (ink - paper or 1)


class Preprocess(msgspec.Struct, frozen=True, kw_only=True, tag_field="step"):
    """Turns a sample into the values that are then scaled to a core's features."""

    def outputs(self, schema: Schema) -> int:
        """How many values a sample becomes. Refuses data that it cannot work on."""
        return int(self._rows(np.zeros((1, schema.features)), schema).shape[1])

    @property
    def meaning(self) -> str:
        """In words, for whoever writes a host of their own."""
        return " ".join((type(self).__doc__ or "").replace("``", "").split())

    @property
    def picture_shape(self) -> tuple[int, int] | None:
        """Where its output is a picture too."""
        return None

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
        return self.of_pictures(_pictures(samples, schema))

    def of_pictures(self, pictures: Values) -> Values:
        """A row of values for each picture of a stack."""
        return pictures.reshape(len(pictures), -1)


class Binarise(Preprocess, frozen=True, tag="binarise"):
    """A Gaussian filter, Niblack's threshold, and centring on the centroid in a square frame.

    With ``pooled``, the result is the ink in each zone of 4 by 4 pixels.
    """

    frame: int = 40
    sigma: float = 0.8
    window: int = 25
    k: float = 0.2
    least_contrast: float = 0.09
    pooled: bool = False

    def __post_init__(self) -> None:
        if not (8 <= self.frame <= 128 and self.frame % 8 == 0):
            raise InputError(f"the frame must be a multiple of 8, up to 128, not {self.frame}")
        if not (0 <= self.sigma <= 16 and 1 <= self.window <= 256):
            raise InputError("binarising takes a sigma up to 16, and a window up to 256")

    @property
    def picture_shape(self) -> tuple[int, int]:
        side = self.frame // ZONE_SIDE if self.pooled else self.frame
        return side, side

    def of_pictures(self, pictures: Values) -> Values:
        from .binarise import centred, niblack, to_scale

        ink = niblack(
            to_scale(pictures, self.frame),
            sigma=self.sigma,
            window=self.window,
            k=self.k,
            least_contrast=self.least_contrast,
        )
        pixels = centred(ink, self.frame).reshape(len(ink), self.frame**2).astype(np.uint8)
        return zones(pixels.astype(np.int64), self.frame) if self.pooled else pixels


class HuMoments(Preprocess, frozen=True, tag="hu"):
    """Ahmed's seven features."""

    simpson: bool = False

    def of_pictures(self, pictures: Values) -> Values:
        from .moments import hu_features

        return np.array([hu_features(p, simpson=self.simpson) for p in pictures]).reshape(-1, 7)


class HuRoots(Preprocess, frozen=True, tag="hu-roots"):
    """Hu's seven invariants: log₁₀ φ1, and then the signed square roots of φ2/φ1², φ3/φ1³ and
    φ4/φ1³, fourth root of φ5/φ1⁶, cube root of φ6/φ1⁴ and fourth root of φ7/φ1⁶.
    """

    simpson: bool = False

    def of_pictures(self, pictures: Values) -> Values:
        from .moments import hu_roots

        return np.array([hu_roots(p, simpson=self.simpson) for p in pictures]).reshape(-1, 7)


class LetterFeatures(Preprocess, frozen=True, tag="letters"):
    """The 27 structural features of Namir et al."""

    def of_pictures(self, pictures: Values) -> Values:
        from .letters import letter_features, normalised

        return np.array([letter_features(normalised(p)) for p in pictures]).reshape(-1, 27)


class Wavelets(Preprocess, frozen=True, tag="wavelets"):
    """Eleven fixed Haar descriptors of level 3, after Hsiao."""

    def of_pictures(self, pictures: Values) -> Values:
        from .wavelets import descriptors

        return descriptors(pictures)


class ChosenWavelets(Preprocess, frozen=True, tag="chosen-wavelets"):
    """Haar coefficients of level 3, of the picture at 16 by 16 with paper all round.

    Each of ``windows`` is a band, and the top and left of 8 by 8 pixels. Band 0 is their sum over
    8, band 1 negates the lower half, band 2 the right half, and band 3 does both. With ``upright``,
    the rows are first slid sideways so that the ink is centred and does not lean.
    """

    windows: tuple[tuple[int, int, int], ...]
    upright: bool = False

    def __post_init__(self) -> None:
        if not self.windows:
            raise InputError("the wavelet descriptors need at least one window")
        for band, top, left in self.windows:
            if not (0 <= band < 4 and -8 < top < 16 and -8 < left < 16):
                raise InputError(
                    "a wavelet's window has a band from 0 to 3, and a top and left from -7 to 15, "
                    f"not {band}, {top}, {left}"
                )

    @classmethod
    def of(cls, samples: Values, labels: Values, schema: Schema) -> "ChosenWavelets":
        """The eleven that best tell these samples' classes apart."""
        from .wavelets import choose_windows

        classes = np.unique(labels)
        each = max(2, _CHOOSING_PICTURES // len(classes))
        members = [np.flatnonzero(labels == name) for name in classes[:_CHOOSING_PICTURES]]
        rows = np.concatenate([own[:: -(-len(own) // each)] for own in members])
        windows, upright = choose_windows(_pictures(samples[rows], schema), labels[rows])
        return cls(windows=windows, upright=upright)

    def of_pictures(self, pictures: Values) -> Values:
        from .wavelets import coefficients

        return coefficients(pictures, self.windows, upright=self.upright)


class KarhunenLoeve(Preprocess, frozen=True, tag="karhunen-loeve"):
    """The projection of a sample, less ``mean``, on each row of ``basis``."""

    mean: tuple[float, ...]
    basis: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, samples: Values, count: int, *, standardised: bool = False) -> "KarhunenLoeve":
        """The directions in which the samples vary most; ``standardised``, whatever their units."""
        some = samples[:: len(samples) // 20_000 + 1].astype(np.float64)
        mean = some.mean(axis=0)
        some -= mean
        spread = some.std(axis=0)
        units = np.where(spread > 0, spread, 1) if standardised else np.ones_like(spread)
        some /= units
        basis = np.linalg.eigh(some.T @ some)[1].T[::-1][:count]
        basis *= np.sign(basis[np.arange(len(basis)), np.abs(basis).argmax(axis=1)])[:, None]
        return cls(
            mean=tuple(mean.tolist()), basis=tuple(map(tuple, (basis.round(6) / units).tolist()))
        )

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if {len(self.mean), *map(len, self.basis)} != {schema.features} or not self.basis:
            raise InputError(f"the Karhunen-Loève basis must have {schema.features} columns")
        return np.asarray((samples - np.array(self.mean)) @ np.array(self.basis).T)


class Pool(Preprocess, frozen=True, tag="pool"):
    """The mean of each square of ``side`` pixels in a picture of that ``shape``, for each channel.

    The squares at the right and at the bottom may be cut short.
    """

    side: int
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        if not 1 <= self.side <= min(self.shape):
            raise InputError(f"--pool is from 1 to {min(self.shape)} here, not {self.side}")

    @property
    def picture_shape(self) -> tuple[int, int]:
        return -(-self.shape[0] // self.side), -(-self.shape[1] // self.side)

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if schema.image_shape != self.shape:
            raise InputError(f"this pooling takes pictures of {self.shape[0]}x{self.shape[1]}")
        means = samples.reshape(len(samples), *self.shape, schema.channels).astype(np.float64)
        for axis, length in enumerate(self.shape, 1):
            starts = np.arange(0, length, self.side)
            counts = np.diff(starts, append=length).reshape(-1, *[1] * (3 - axis))
            means = np.add.reduceat(means, starts, axis=axis) / counts
        return means.reshape(len(samples), int(np.prod(means.shape[1:])))


class Curve(msgspec.Struct, frozen=True):
    """Straight lines that take a feature's ``values`` to ``levels``. The outer two go on."""

    feature: int
    values: tuple[float, ...]
    levels: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 1 < len(self.values) == len(self.levels) or (np.diff(self.values) <= 0).any():
            raise InputError("a curve needs rising values, and a level for each")

    def apply(self, x: Values) -> Values:
        values, levels = np.array(self.values), np.array(self.levels)
        line = np.clip(np.searchsorted(values, x) - 1, 0, len(values) - 2)
        with np.errstate(over="ignore"):
            slopes = np.diff(levels) / np.diff(values)
            return np.asarray(levels[line] + (x - values[line]) * slopes[line])


class Curves(Preprocess, frozen=True, tag="curves"):
    """Spreads out the features whose usual values a few extreme ones would crowd together."""

    curves: tuple[Curve, ...]

    def apply(self, samples: Values, schema: Schema) -> Values:
        return self._rows(samples, schema)

    def _rows(self, samples: Values, schema: Schema) -> Values:
        rows = samples.astype(np.float64)
        for curve in self.curves:
            if not 0 <= curve.feature < schema.features:
                raise InputError(f"there is no feature {curve.feature} for a curve")
            rows[:, curve.feature] = curve.apply(rows[:, curve.feature])
        return rows


class Thresholds(Preprocess, frozen=True, tag="thresholds"):
    """Bit b is 1 where the sample's value number ``sources[b]``, from 0, is at least
    ``thresholds[b]``. The core takes these bits, and no other value is read.
    """

    sources: tuple[int, ...]
    thresholds: tuple[float, ...]
    ranges: tuple[tuple[float, float], ...] = ()
    """For each bit, the least and the greatest of its value in training. They change no bit."""

    def __post_init__(self) -> None:
        if len(self.ranges) not in (0, len(self.sources)):
            raise InputError("a threshold code needs a range for each bit, or none")
        if not 0 < len(self.sources) == len(self.thresholds):
            raise InputError("a threshold code needs one threshold for each source feature")
        if not np.isfinite(self.thresholds).all():
            raise InputError("the thresholds must be finite")

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if min(self.sources) < 0 or max(self.sources) >= schema.features:
            raise InputError(f"the thresholds must read features 0 to {schema.features - 1}")
        return (samples[:, list(self.sources)] >= np.array(self.thresholds)).astype(np.uint8)

    def tests(self, schema: Schema) -> list[str]:
        """What each bit says."""
        names = schema.feature_names or [f"x{i + 1}" for i in range(schema.features)]
        return [f"{names[i]} ≥ {at:g}" for i, at in zip(self.sources, self.thresholds, strict=True)]

    def by_pixel(self, amounts: Values, schema: Schema) -> Values:
        """The sum of an amount for each bit, at each pixel or, in a table, for each feature."""
        places = np.array(self.sources) // schema.channels
        return np.bincount(places, amounts, schema.features // schema.channels)


AnyPreprocess = (
    Binarise
    | HuMoments
    | HuRoots
    | LetterFeatures
    | Wavelets
    | ChosenWavelets
    | KarhunenLoeve
    | Pool
    | Curves
    | Thresholds
)
