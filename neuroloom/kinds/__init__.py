"""The kinds of model. Each has a folder with its options, its trainer and its pictures."""

from ..registry import KINDS, Flag, Kind, kind_options, register
from .amaxnet import AmaxnetKind
from .autoassociator import AutoassociatorKind
from .cascade import CascadeKind
from .cnn import CnnKind
from .dsnn import DsnnKind
from .hopfield import HopfieldKind
from .learner import LearnerKind
from .logic import LogicKind
from .mlp import MlpKind
from .mrl import MrlKind
from .nnc import NncKind
from .rules import RulesKind

__all__ = ["KINDS", "Flag", "Kind", "kind_options", "register"]

for _kind in (
    AmaxnetKind,
    NncKind,
    RulesKind,
    LogicKind,
    MlpKind,
    LearnerKind,
    CnnKind,
    DsnnKind,
    HopfieldKind,
    AutoassociatorKind,
    CascadeKind,
    MrlKind,
):
    register(_kind)
