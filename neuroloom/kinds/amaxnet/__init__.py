"""AMAXNET: selects the element of a given rank. Nothing is trained."""

from ...registry import Kind, later


class AmaxnetKind(Kind):
    name = "amaxnet"
    network = later("neuroloom.reference:Amaxnet")
    pipeline = later("neuroloom.hdl:AmaxnetCore")
    stages = later(".selector:stages")
    exact_features = later(".selector:exact_features")
