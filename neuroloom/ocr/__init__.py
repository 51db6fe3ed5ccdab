"""Features of characters, computed on the host. A picture has 0 for paper and 1 for ink."""

from .preprocess import (
    Binarise,
    HuMoments,
    KarhunenLoeve,
    LetterFeatures,
    Pool,
    Preprocess,
    Thresholds,
    Wavelets,
)

__all__ = [
    "Binarise",
    "HuMoments",
    "KarhunenLoeve",
    "LetterFeatures",
    "Pool",
    "Preprocess",
    "Thresholds",
    "Wavelets",
]
