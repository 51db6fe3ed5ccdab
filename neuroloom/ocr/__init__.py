"""Features of characters, computed on the host. A picture has 0 for paper and 1 for ink."""

from ..preprocess import KarhunenLoeve, Pool, Preprocess, Thresholds
from .preprocess import Binarise, ChosenWavelets, HuMoments, HuRoots, LetterFeatures, Wavelets

__all__ = [
    "Binarise",
    "ChosenWavelets",
    "HuMoments",
    "HuRoots",
    "KarhunenLoeve",
    "LetterFeatures",
    "Pool",
    "Preprocess",
    "Thresholds",
    "Wavelets",
]
