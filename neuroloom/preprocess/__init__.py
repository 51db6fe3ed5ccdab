"""Steps that the host applies to a sample before it is scaled. `neuroloom.ocr` has more."""

from .base import Preprocess
from .curves import Curves
from .karhunen_loeve import KarhunenLoeve
from .pool import Pool
from .thresholds import Thresholds

__all__ = ["Curves", "KarhunenLoeve", "Pool", "Preprocess", "Thresholds"]
