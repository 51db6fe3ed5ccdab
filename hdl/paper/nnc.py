"""The NNC as Namir et al. draw it (section 2.3): twelve layers, whatever the size."""

from amaranth import Cat, Value
from amaranth.lib import data

from ...reference import Amaxnet, Format, Nnc
from ...reference.models.nnc import Metric
from ..cells import LinearNeuron, QuasiLinearNeuron, ThresholdNeuron
from ..component import fields_of, ports_in, ports_out, shape_of
from ..core import Probes
from .amaxnet import PaperAmaxnet
from .network import CellNetwork, datapath_ports


class ThermometerCode(CellNetwork):
    """Turns the features into bits, each of which says that one feature reaches a threshold.

    ``bits`` lists the outputs of its threshold neurons, which have no registers.

    Ports:
        features (in, the given layout): the sample's features.

    Latency: 0 clocks. Interval: 1 clock.
    """

    def __init__(self, features: data.ArrayLayout, sources: list[int], levels: list[int]) -> None:
        super().__init__(ports_in(features=features))
        self.bits = []
        for b, (i, level) in enumerate(zip(sources, levels, strict=True)):
            synapses = [(1, self.features[i])]
            reached = self.neuron(
                f"bit_{b}", ThresholdNeuron, synapses, threshold=level, registered=False
            )
            self.bits.append(reached)


class DifferenceNetwork(CellNetwork):
    """Tells whether two numbers are equal (equation 12), or for L1 how far apart they are.

    Ports:
        x (in, ``format``): a number of the sample.
        reference (in, ``format``): the template's number.
        term (out, 1, or for L1 as wide as ``format``): 1 if they are equal, or their distance.

    Latency: 2 clocks. Interval: 1 clock.
    """

    def __init__(self, format: Format, *, metric: Metric = "mismatch") -> None:
        operand = shape_of(format)
        term_bits = format.bits if metric == "l1" else 1
        super().__init__(ports_in(x=operand, reference=operand) | ports_out(term=term_bits))
        self.over = self.neuron("over", QuasiLinearNeuron, [(1, self.x), (-1, self.reference)])
        self.under = self.neuron("under", QuasiLinearNeuron, [(-1, self.x), (1, self.reference)])
        if metric == "l1":
            term = self.neuron("apart", LinearNeuron, [(1, self.over), (1, self.under)])
        else:
            term = self.neuron("equal", ThresholdNeuron, [(-1, self.over), (-1, self.under)])
        self.drive(self.term, term)


class DistanceNetwork(CellNetwork):
    """Adds up the differences between the sample and one template (equation 10).

    The paper draws the difference networks inside it. Here templates share them.

    Ports:
        terms (in, ``count`` × a term): the difference networks' outputs.
        distance (out, 0 to the greatest sum): the mismatches, or for L1 the sum of the terms.

    Latency: 1 clock. Interval: 1 clock.
    """

    def __init__(self, count: int, format: Format, *, metric: Metric = "mismatch") -> None:
        term_bits = format.bits if metric == "l1" else 1
        farthest = max(1, count * (2**term_bits - 1))
        terms = data.ArrayLayout(term_bits, count)
        super().__init__(ports_in(terms=terms) | ports_out(distance=range(farthest + 1)))
        weight, threshold = (1, 0) if metric == "l1" else (-1, -count)
        synapses = [(weight, self.terms[i]) for i in range(count)]
        self.drive(self.distance, self.neuron("add", LinearNeuron, synapses, threshold=threshold))


class TransferenceNetwork(CellNetwork):
    """Finds the nearest template, and passes on its class and its distance.

    Equations 14 and 15 add up tied templates. Here AMAXNET's stable choice picks the class,
    and the difference networks that find the equally near templates set the tie flag.

    Ports:
        distances (in, templates × ``network.distance_format``): each template's distance.
        result (out, ``network.result_layout``): the fields of the nearest template.

    Latency: 9 clocks. Interval: 1 clock.
    """

    def __init__(self, network: Nnc) -> None:
        count, format = len(network.templates), network.distance_format
        inputs = ports_in(distances=data.ArrayLayout(format.bits, count))
        super().__init__(inputs | ports_out(result=fields_of(network.result_layout)))
        minimum = PaperAmaxnet(Amaxnet(inputs=count, format=format, rank=1))
        amaxnet = self.part("amaxnet", minimum, sample=self.distances)
        least = amaxnet.result.value
        differences = [
            self.part(f"difference_{j}", DifferenceNetwork(format), x=distance, reference=least)
            for j, distance in enumerate(self.delay("distances", self.distances, 6))
        ]
        nearest = [difference.term for difference in differences]
        outputs = self._last_layer(network, amaxnet.selected, nearest, least)
        for field in network.result_layout.fields:
            port = self.result[field.name]
            for i, output in enumerate(outputs[field.name]):
                self.drive(port[i] if field.count else port, output)
        self.layers: Probes = [
            *amaxnet.layers,
            {"over": [d.over for d in differences], "under": [d.under for d in differences]},
            {"nearest": nearest},
            outputs,
        ]

    def _last_layer(
        self, network: Nnc, selected: list[Value], nearest: list[Value], least: Value
    ) -> dict[str, list[Value]]:
        classes: list[int] = network.template_classes.tolist()
        early = self.delay("selected", Cat(selected), 2)
        lost = {
            c: self.neuron(
                f"class_{c}_lost",
                ThresholdNeuron,
                [(-1, early[j]) for j, label in enumerate(classes) if label == c],
            )
            for c in sorted(set(classes))
        }
        chosen = self.delay("chosen", early, 1)
        least = self.delay("least", least, 2)

        def transfer(name: str, values: list[int]) -> Value:
            return self.neuron(name, LinearNeuron, list(zip(values, chosen, strict=True)))

        rivals, gates = [(1, flag) for flag in nearest], [lost[c] for c in classes]
        outputs = {
            "class_index": [transfer("pass_class", classes)],
            "distance": [self.neuron("pass_distance", LinearNeuron, [(1, least)])],
            "tie": [self.neuron("find_tie", ThresholdNeuron, rivals, threshold=1, gates=gates)],
        }
        if network.reject_distance is not None:
            limit = network.reject_distance + 1
            outputs["reject"] = [self.neuron("far", ThresholdNeuron, [(1, least)], threshold=limit)]
        if network.emit_template:
            outputs["winner"] = [transfer("pass_winner", list(range(len(classes))))]
            outputs["template"] = [
                transfer(f"pass_template_{i}", column)
                for i, column in enumerate(network.templates.T.tolist())
            ]
        return outputs


class PaperNnc(CellNetwork):
    """Classifies by the nearest template, with difference, distance and transference networks.

    A thermometer code comes ahead of the first layer.

    Ports:
        sample (in, ``network.sample_layout``): the sample.
        result (out, ``network.result_layout``): its result.

    Latency: 12 clocks. Interval: 1 clock.
    """

    title = "NNC"
    depth = Nnc.DEPTH

    def __init__(self, network: Nnc) -> None:
        super().__init__(datapath_ports(network))
        format, metric = network.position_format, network.metric
        positions = self._positions(network)
        compared = [
            [(i, value) for i, value in enumerate(template) if cared[i]]
            for template, cared in zip(network.templates.tolist(), network.cared, strict=True)
        ]
        differences = {
            (i, value): self.part(
                f"difference_{i}_from_{value}".replace("-", "minus_"),
                DifferenceNetwork(format, metric=metric),
                x=positions[i],
                reference=value,
            )
            for i, value in sorted({pair for pairs in compared for pair in pairs})
        }
        distances = [
            self.part(
                f"distance_{j}",
                DistanceNetwork(len(pairs), format, metric=metric),
                terms=Cat(differences[pair].term for pair in pairs),
            ).distance
            for j, pairs in enumerate(compared)
        ]
        transference = self.part("transference", TransferenceNetwork(network))
        for j, distance in enumerate(distances):
            self.drive(transference.distances[j], distance)
        self.drive(self.result, transference.result)

        used = [differences[pair] for pairs in compared for pair in pairs]
        self.layers: Probes = [
            {"over": [d.over for d in used], "under": [d.under for d in used]},
            {"term": [d.term for d in used]},
            {"distances": distances},
            *transference.layers,
        ]

    def _positions(self, network: Nnc) -> list[Value]:
        features, code = self.sample.features, network.code
        if code is None:
            return list(features)
        coder = ThermometerCode(features.shape(), code.sources.tolist(), code.thresholds.tolist())
        return self.part("code", coder, features=features).bits
