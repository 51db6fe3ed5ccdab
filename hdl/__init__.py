"""Amaranth circuits, and their export as Verilog."""

from .cells import LinearNeuron, Neuron, QuasiLinearNeuron, ThresholdNeuron
from .core import Core, Goal
from .pipelines import AmaxnetCore, NncCore

__all__ = [
    "AmaxnetCore",
    "Core",
    "Goal",
    "LinearNeuron",
    "Neuron",
    "NncCore",
    "QuasiLinearNeuron",
    "ThresholdNeuron",
]
