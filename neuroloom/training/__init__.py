"""From labelled data to a model."""

from .cheques import train_autoassociator, train_cascade, train_hopfield
from .dsnn import train_dsnn
from .mlp import train_mlp
from .mrl import train_mrl
from .nnc import train_nnc
from .rules import train_rules

__all__ = [
    "train_autoassociator",
    "train_cascade",
    "train_dsnn",
    "train_hopfield",
    "train_mlp",
    "train_mrl",
    "train_nnc",
    "train_rules",
]
