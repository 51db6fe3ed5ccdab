"""The loss function evaluation networks of section 3.3, made of cells."""

from amaranth import Cat, Value

from ...reference import Predicate, Rules
from ..cells import ThresholdNeuron
from .network import CellNetwork, datapath_ports
from .nnc import PaperNnc


class PaperRules(CellNetwork):
    """Threshold neurons without registers decide each predicate. The NNC counts the false ones.

    Ports:
        sample (in, ``network.sample_layout``): the sample.
        result (out, ``network.result_layout``): its result.

    Latency: 12 clocks. Interval: 1 clock.
    """

    title = "Predicates of the loss function evaluation networks"
    depth = Rules.DEPTH

    def __init__(self, network: Rules) -> None:
        super().__init__(datapath_ports(network))
        truths = [
            self._truth(f"predicate_{i}", predicate)
            for i, predicate in enumerate(network.predicates)
        ]
        nnc = self.part("nnc", PaperNnc(network.selection), sample=Cat(truths))
        self.drive(self.result, nnc.result)
        self.layers = nnc.layers

    def _truth(self, name: str, predicate: Predicate) -> Value:
        features, relation = self.sample.features, predicate.relation
        difference = [(1, features[predicate.feature])]
        if predicate.other is not None:
            difference.append((-1, features[predicate.other]))
        # An equality is both sides at once. Between integers, "over" is "at least one more".
        signs = {"=": (1, -1), ">": (1,), ">=": (1,)}.get(relation, (-1,))
        margin = 1 if relation in ("<", ">") else 0
        options = []
        for i, value in enumerate(predicate.values or [0]):
            sides = [
                self._fires(
                    f"{name}_{i}_{'over' if sign > 0 else 'under'}",
                    [(sign * weight, x) for weight, x in difference],
                    sign * value + margin,
                )
                for sign in signs
            ]
            options.append(self._fires(f"{name}_{i}", [(1, side) for side in sides], len(sides)))
        return self._fires(name, [(1, option) for option in options], 1)

    def _fires(self, name: str, synapses: list[tuple[int, Value]], threshold: int) -> Value:
        return self.neuron(name, ThresholdNeuron, synapses, threshold=threshold, registered=False)
