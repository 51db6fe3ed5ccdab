"""The preprocessing steps for characters. Each imports its libraries only when it runs.

The general steps of `neuroloom.preprocess` were released under this module's name too.
"""

import numpy as np

from ..data import Schema
from ..preprocess import KarhunenLoeve as KarhunenLoeve
from ..preprocess import Pool as Pool
from ..preprocess import Preprocess as Preprocess
from ..preprocess import Thresholds as Thresholds
from ..preprocess.base import Values, ink_pictures
from ..reference import InputError
from ..reference.models.autoassociator import ZONE_SIDE, zones

_CHOOSING_PICTURES = 4000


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

        scaled = to_scale(pictures, self.frame)
        ink = niblack(scaled, self.sigma, self.window, self.k, self.least_contrast)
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
        per_class = max(2, _CHOOSING_PICTURES // len(classes))
        members = [np.flatnonzero(labels == name) for name in classes[:_CHOOSING_PICTURES]]
        rows = np.concatenate([found[:: -(-len(found) // per_class)] for found in members])
        windows, upright = choose_windows(ink_pictures(samples[rows], schema), labels[rows])
        return cls(windows=windows, upright=upright)

    def of_pictures(self, pictures: Values) -> Values:
        from .wavelets import coefficients

        return coefficients(pictures, self.windows, upright=self.upright)


OcrStep = Binarise | HuMoments | HuRoots | LetterFeatures | Wavelets | ChosenWavelets
