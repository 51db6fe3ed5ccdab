"""The cores that fold their work onto systolic arrays."""

from .autoassociator import AutoassociatorCore, CascadeCore
from .base import EngineCore
from .cnn import CnnCore
from .hopfield import HopfieldCore
from .learner import LearnerCore
from .mlp import MlpCore
from .mrl import MrlCore
from .nnc import FoldedNncCore

__all__ = [
    "AutoassociatorCore",
    "CascadeCore",
    "CnnCore",
    "EngineCore",
    "FoldedNncCore",
    "HopfieldCore",
    "LearnerCore",
    "MlpCore",
    "MrlCore",
]
