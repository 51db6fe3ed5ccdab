"""AMAXNET as Namir et al. draw it (section 2.2): six layers, whatever the size."""

from amaranth import Cat, Const
from amaranth.lib import data

from ...reference import Amaxnet, Format
from ..cells import LinearNeuron, ThresholdNeuron
from ..component import ports_in, ports_out, shape_of
from ..core import Probes
from .network import CellNetwork, datapath_ports


class OrderNetwork(CellNetwork):
    """Finds the place of one element in a stable sort of them all, from 1 (equation 7).

    Ports:
        x (in, ``inputs`` × ``format``): the elements.
        order (out, 0 to ``inputs``): the place of ``x[q]``.

    Latency: 3 clocks. Interval: 1 clock.
    """

    def __init__(self, inputs: int, format: Format, *, q: int) -> None:
        elements = data.ArrayLayout(shape_of(format), inputs)
        super().__init__(ports_in(x=elements) | ports_out(order=range(inputs + 1)))
        self.compared, self.inverted = [], []
        counted = []
        for i in range(inputs):
            if i == q:
                continue
            sign = 1 if i < q else -1
            difference = [(sign, self.x[q]), (-sign, self.x[i])]
            compared = self.neuron(f"compare_{i}", ThresholdNeuron, difference)
            self.compared.append(compared)
            if i < q:
                counted.append(self.delay(f"compare_{i}_y", compared, 1))
            else:
                self.inverted.append(self.neuron(f"invert_{i}", ThresholdNeuron, [(-1, compared)]))
        synapses = [(1, vote) for vote in counted + self.inverted]
        self.drive(self.order, self.neuron("count", LinearNeuron, synapses, threshold=-1))


class EqualitySubnetwork(CellNetwork):
    """Tells whether an element's order is the rank that is wanted (proposition 2.3).

    Ports:
        order (in, 0 to ``inputs``): the element's order.
        rank (in, 0 to ``inputs``): the order that is wanted.
        equal (out, 1): they are equal.

    Latency: 2 clocks. Interval: 1 clock.
    """

    def __init__(self, inputs: int) -> None:
        count = range(inputs + 1)
        super().__init__(ports_in(order=count, rank=count) | ports_out(equal=1))
        above, below = [(1, self.order), (-1, self.rank)], [(1, self.rank), (-1, self.order)]
        self.above = self.neuron("above", ThresholdNeuron, above, threshold=1)
        self.below = self.neuron("below", ThresholdNeuron, below, threshold=1)
        neither = self.neuron("neither", ThresholdNeuron, [(-1, self.above), (-1, self.below)])
        self.drive(self.equal, neither)


class SelectionNetwork(CellNetwork):
    """Passes on the element whose order is the rank that is wanted (equation 9).

    Ports:
        x (in, ``inputs`` × ``format``): the elements.
        orders (in, ``inputs`` × 0 to ``inputs``): each element's order.
        rank (in, 0 to ``inputs``): the order that is wanted.
        value (out, ``format``): the element with that order.
        index (out, log2 of ``inputs``): its index in ``x``.

    Latency: 3 clocks. Interval: 1 clock.
    """

    def __init__(self, inputs: int, format: Format) -> None:
        element, count = shape_of(format), range(inputs + 1)
        x, orders = data.ArrayLayout(element, inputs), data.ArrayLayout(count, inputs)
        outputs = ports_out(value=element, index=shape_of(Format.holding(0, inputs - 1)))
        super().__init__(ports_in(x=x, orders=orders, rank=count) | outputs)
        self.equalities = [
            self.part(f"equality_{i}", EqualitySubnetwork(inputs), order=order, rank=self.rank)
            for i, order in enumerate(self.orders)
        ]
        selected = [equality.equal for equality in self.equalities]
        elements = [(1, element) for element in self.delay("x", self.x, 2)]
        # Only one gate opens, so these sums fit ports that are narrower than their full range.
        self.drive(self.value, self.neuron("pass_value", LinearNeuron, elements, gates=selected))
        self.drive(self.index, self.neuron("pass_index", LinearNeuron, list(enumerate(selected))))


class PaperAmaxnet(CellNetwork):
    """Selects an element by rank, with an order network for each and one selection network.

    Ports:
        sample (in, ``network.sample_layout``): the sample.
        result (out, ``network.result_layout``): its result.

    Latency: 6 clocks. Interval: 1 clock.
    """

    title = "AMAXNET"
    depth = Amaxnet.DEPTH

    def __init__(self, network: Amaxnet) -> None:
        super().__init__(datapath_ports(network))
        inputs, format, x = network.inputs, network.format, self.sample.features
        orders = [
            self.part(f"order_{q}", OrderNetwork(inputs, format, q=q), x=x) for q in range(inputs)
        ]
        selection = self.part(
            "selection",
            SelectionNetwork(inputs, format),
            x=self.delay("x", x, 3),
            orders=Cat(order.order for order in orders),
            rank=Const(network.rank) if network.rank else self.delay("rank", self.sample.rank, 3),
        )
        self.drive(self.result, Cat(selection.value, selection.index))
        self.selected = [equality.equal for equality in selection.equalities]
        self.layers: Probes = [
            {"compared": [y for order in orders for y in order.compared]},
            {"inverted": [y for order in orders for y in order.inverted]},
            {"order": [order.order for order in orders]},
            {
                "above": [equality.above for equality in selection.equalities],
                "below": [equality.below for equality in selection.equalities],
            },
            {"selected": self.selected},
            {"value": [selection.value], "index": [selection.index]},
        ]
