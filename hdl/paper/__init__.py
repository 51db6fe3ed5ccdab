"""The paper's own networks, neuron by neuron, with one register a layer."""

from .amaxnet import EqualitySubnetwork, OrderNetwork, PaperAmaxnet, SelectionNetwork
from .nnc import DifferenceNetwork, DistanceNetwork, PaperNnc, TransferenceNetwork
from .rules import PaperRules

__all__ = [
    "DifferenceNetwork",
    "DistanceNetwork",
    "EqualitySubnetwork",
    "OrderNetwork",
    "PaperAmaxnet",
    "PaperNnc",
    "PaperRules",
    "SelectionNetwork",
    "TransferenceNetwork",
]
