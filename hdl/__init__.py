"""Amaranth circuits, and their export as Verilog."""

from .cells import LinearNeuron, Neuron, QuasiLinearNeuron, ThresholdNeuron
from .core import Core, Goal
from .engines import (
    AutoassociatorCore,
    CascadeCore,
    CnnCore,
    FoldedNncCore,
    HopfieldCore,
    LearnerCore,
    MlpCore,
    MrlCore,
)
from .pipelines import AmaxnetCore, LogicCore, NncCore, RulesCore
from .systolic import Plan, StagePlan

__all__ = [
    "AmaxnetCore",
    "AutoassociatorCore",
    "CascadeCore",
    "CnnCore",
    "Core",
    "FoldedNncCore",
    "Goal",
    "HopfieldCore",
    "LearnerCore",
    "LinearNeuron",
    "LogicCore",
    "MlpCore",
    "MrlCore",
    "Neuron",
    "NncCore",
    "Plan",
    "QuasiLinearNeuron",
    "RulesCore",
    "StagePlan",
    "ThresholdNeuron",
]
