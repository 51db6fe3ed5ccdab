"""Amaranth circuits, and their export as Verilog."""

from .cells import LinearNeuron, Neuron, QuasiLinearNeuron, ThresholdNeuron
from .core import Core, Goal
from .engines import AutoassociatorCore, CascadeCore, FoldedNncCore, HopfieldCore, MlpCore, MrlCore
from .pipelines import AmaxnetCore, NncCore, RulesCore
from .systolic import Plan

__all__ = [
    "AmaxnetCore",
    "AutoassociatorCore",
    "CascadeCore",
    "Core",
    "FoldedNncCore",
    "Goal",
    "HopfieldCore",
    "LinearNeuron",
    "MlpCore",
    "MrlCore",
    "Neuron",
    "NncCore",
    "Plan",
    "QuasiLinearNeuron",
    "RulesCore",
    "ThresholdNeuron",
]
