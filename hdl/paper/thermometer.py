"""The thermometer code, made of cells."""

from amaranth.lib import data
from amaranth.lib.wiring import In

from ..cells import ThresholdNeuron
from .network import CellNetwork


class ThermometerCode(CellNetwork):
    """Turns the features into bits, each of which says that one feature reaches a threshold.

    ``bits`` lists the outputs of its threshold neurons, which have no registers.

    Ports:
        features (in, the given layout): the sample's features.

    Latency: 0 clocks. Interval: 1 clock.
    """

    def __init__(self, features: data.ArrayLayout, sources: list[int], levels: list[int]) -> None:
        super().__init__({"features": In(features)})
        self.bits = []
        for b, (i, level) in enumerate(zip(sources, levels, strict=True)):
            synapses = [(1, self.features[i])]
            reached = self.neuron(
                f"bit_{b}", ThresholdNeuron, synapses, threshold=level, registered=False
            )
            self.bits.append(reached)
