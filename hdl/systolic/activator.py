"""Finishes each sum that leaves the array: bias, rounding, saturation, activation function."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...reference.layers import CURVE_INPUT, SCORE, Activation, Precision, bipolar_curve
from ...reference.parameters import Neurons, Traced, constant
from ...reference.schedule import READ_CLOCKS, activation_clocks
from ..component import Component
from .ram import Region, Store, delayed
from .sequencer import lookup


class Activator(Component):
    """Keeps a word for each lane of each pass, and applies it to that lane's sum.

    ``networks`` gives each network's layers, and whether a layer's outputs leave the engine.

    Members:
        coming, sum: from the array.
        restart, network: a clock before the first ``coming`` of a sample.
        value: an output, when ``keep`` or ``emit`` is high.

    Latency: 5 clocks from ``sum``, or 8 where there is a sigmoid. Interval: 1 clock.
    """

    def __init__(
        self,
        networks: Sequence[Sequence[tuple[Neurons, bool]]],
        *,
        lanes: int,
        total: Shape,
        precision: Precision,
        name: str,
    ) -> None:
        layers = [pair for network in networks for pair in network]
        self._precision, self._networks = precision, len(networks)
        self._kinds: list[Activation] = sorted({layer.activation for layer, _ in layers})
        self._word = data.StructLayout(
            {
                "bias": signed(total.width + 1),
                "shift": range(min(32, total.width)),
                "kind": range(max(2, len(self._kinds))),
                "keep": 1,
                "emit": 1,
            }
        )
        words = [self._words(*pair, lanes) for pair in layers]
        self._neurons = Store(
            *((np.concatenate([w[name] for w in words]), field.width) for name, field in self._word)
        )
        self.region = Region(name, [self._neurons])
        self.curve = None
        if {"sigmoid", "bipolar"} & set(self._kinds):
            # In the order of two's complement, so that the saturated sum is the address.
            curve = np.roll(bipolar_curve(precision.bits), CURVE_INPUT.low)
            self.curve = Store((constant(curve), precision.bits))
        width = max(precision.bits + 1, SCORE.bits * ("score" in self._kinds))
        inputs = {"coming": 1, "sum": total, "restart": 1, "network": range(max(2, len(networks)))}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {"value": Out(signed(width)), "keep": Out(1), "emit": Out(1)}
        )

    def _words(self, layer: Neurons, emitted: bool, lanes: int) -> dict[str, Traced]:
        """Each field for each lane of the layer's passes."""
        alike = {"kind": self._kinds.index(layer.activation), "keep": not emitted, "emit": emitted}
        fields = {name: constant([value] * len(layer)) for name, value in alike.items()}
        fields |= {"bias": layer.biases, "shift": layer.shifts}
        return {name: np.pad(column, (0, -len(layer) % lanes)) for name, column in fields.items()}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.neurons = neurons = self._neurons
        slot = Signal.like(neurons.address, name="slot", reset_less=True)
        with m.If(self.restart):
            starts = range(0, neurons.depth, neurons.depth // self._networks)
            m.d.sync += slot.eq(lookup(starts[: self._networks], self.network))
        with m.Elif(self.coming):
            m.d.sync += slot.eq(slot + 1)
        m.d.comb += neurons.address.eq(self.region.steered(slot))
        word = self._word(neurons.data)
        arrived = delayed(m, self.coming, READ_CLOCKS, "coming", reset=True)
        uses = Cat(word.keep & arrived, word.emit & arrived)
        uses = delayed(m, uses, activation_clocks(self._kinds), "uses", reset=True)

        biased = delayed(m, self.sum + word.bias, 1, "biased")
        shift = delayed(m, word.shift, 1, "shift")
        coarse = delayed(m, biased >> Cat(Const(0, 2), shift[2:]), 1, "coarse")
        rounded = delayed(m, coarse >> delayed(m, shift[:2], 1, "fine_shift"), 1, "rounded")
        kind = delayed(m, word.kind, 3, "kind")
        value = self._saturated(m, rounded, kind)
        if self.curve is not None:
            value = self._curved(
                m, self.curve, value, delayed(m, kind, 2 + READ_CLOCKS, "late_kind")
            )
        m.d.comb += [self.value.eq(value), Cat(self.keep, self.emit).eq(uses)]
        return m

    def _saturated(self, m: Module, rounded: Any, kind: Value) -> Value:
        shape = signed(max(len(self.value), CURVE_INPUT.bits * (self.curve is not None)))
        fits, limit = (
            Signal(reset_less=True, name="fits"),
            Signal(shape, reset_less=True, name="limit"),
        )
        negative = rounded[-1]
        with m.Switch(kind):
            for number, activation in enumerate(self._kinds):
                format = self._precision.narrowed(activation)
                above = rounded >> format.bits - format.signed
                with m.Case(number) if number < len(self._kinds) - 1 else m.Default():
                    if activation == "threshold":
                        m.d.sync += [fits.eq(0), limit.eq(~negative)]
                    else:
                        m.d.sync += fits.eq(~above.any() | above.all() & format.signed)
                        m.d.sync += limit.eq(Mux(negative, format.low, format.high))
        low_bits = Signal(shape, reset_less=True)
        m.d.sync += low_bits.eq(rounded)
        return delayed(m, Mux(fits, low_bits, limit), 1, "saturated")

    def _curved(self, m: Module, curve: Store, value: Any, kind: Value) -> Value:
        m.submodules.curve = curve
        m.d.comb += curve.address.eq(value)
        output = Signal.like(self.value, name="activated", reset_less=True)
        m.d.sync += output.eq(delayed(m, value, READ_CLOCKS, "plain"))
        one = 2 ** (self._precision.bits - 1) - 1
        for number, activation in enumerate(self._kinds):
            if activation in ("sigmoid", "bipolar"):
                bipolar = curve.data.as_signed()
                with m.If(kind == number):
                    m.d.sync += output.eq(bipolar + one if activation == "sigmoid" else bipolar)
        return output
