"""Requantisation and activation of each sum that leaves the array.

    sum -> [× gain] -> + bias -> >> shift, rounded -> saturate -> [lookup table] -> value

The bias already holds half of the output's last bit, so the shift rounds to nearest. ReLU is
saturation to an unsigned format. A sigmoid, and any other curve, is a lookup table.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data

from ...reference import Format
from ...reference.contract.parameters import Neurons, Traced, constant
from ...reference.models.cnn import GAIN
from ...reference.models.layers import CURVE_INPUT, SCORE, Activation, Precision, bipolar_curve
from ...reference.timing.schedule import GAIN_CLOCKS, READ_CLOCKS, activation_clocks
from ..component import Component, ports_in, ports_out
from .primitives import delayed, wire
from .ram import MemoryRegion, ParameterRam

_Kind = Activation | tuple[int, ...]
"""An activation function by its name, or by its table."""

_PART_BITS = 15
"""The bits of a sum in each partial product. With a sign, that many fit any DSP block."""

_VALID = data.StructLayout({"hidden": 1, "output": 1})


def _kind(layer: Neurons) -> _Kind:
    return layer.activation if layer.table is None else tuple(layer.table.tolist())


def _tables_first(kind: _Kind) -> str:
    return "" if isinstance(kind, tuple) else kind


def _gains(layer: Neurons) -> Traced:
    return constant([1] * len(layer.biases)) if layer.gains is None else layer.gains


def _padded(column: Traced, lanes: int) -> Traced:
    return np.pad(column, (0, -len(column) % lanes))


def _scaled(m: Module, total: Any, gain: Value) -> Value:
    """``total`` · ``gain`` from partial products, after ``GAIN_CLOCKS``."""
    total, gain = delayed(m, total, 1, "plain_sum"), delayed(m, gain, 1, "gain")
    parts = [total[low : low + _PART_BITS] for low in range(0, len(total), _PART_BITS)]
    parts[-1] = parts[-1].as_signed()
    products = [delayed(m, part * gain, 1, f"part{i}") for i, part in enumerate(parts)]
    scaled = Signal(signed(len(total) + len(gain)), reset_less=True)
    m.d.sync += scaled.eq(sum(part.shift_left(i * _PART_BITS) for i, part in enumerate(products)))
    return scaled


class ActivationUnit(Component):
    """Requantises each sum (bias, shift, rounding, saturation) and applies its activation function.

    Its RAM has a word of parameters for each lane of each pass, and is read in order. Each of the
    ``layers`` comes with whether its outputs leave the engine, and the lanes of a pass. Logic for a
    rounding mode other than half-up is there only if a layer has that mode.

    Ports:
        early_valid (in, 1): from the array; a sum is two clocks away.
        sum (in, ``sum_shape``): from the array.
        restart (in, 1): a clock before an ``early_valid`` whose word is not the next in the RAM.
        first_address (in, log2 of ``depth``): that word, read with ``restart``.
        value (out, ``shape``): a neuron's output.
        hidden_valid (out, 1): ``value`` is valid, and a later layer reads it.
        output_valid (out, 1): ``value`` is valid, and leaves the engine.

    Latency: 5 clocks from ``sum``, 3 more with a lookup table, and 3 more with gains.
    Interval: 1 clock.
    """

    def __init__(
        self,
        layers: Sequence[tuple[Neurons, bool, int]],
        *,
        sum_shape: Shape,
        precision: Precision,
        name: str,
    ) -> None:
        self._precision, neurons = precision, [layer for layer, _, _ in layers]
        # Each table is a kind of its own. Tables sort first, so a kind's number is its table's.
        self._kinds = sorted(dict.fromkeys(map(_kind, neurons)), key=_tables_first)
        tables = [kind for kind in self._kinds if isinstance(kind, tuple)]
        self._gains, self.multipliers = None, 0
        if any(layer.gains is not None for layer in neurons):
            gains = [_padded(_gains(layer), lanes) for layer, _, lanes in layers]
            self._gains = ParameterRam((np.concatenate(gains), GAIN.bits))
            self.multipliers = -(-sum_shape.width // _PART_BITS)
        self._clocks = activation_clocks(
            [layer.activation for layer in neurons], tables=bool(tables), gains=bool(self._gains)
        )
        bits = sum_shape.width + (GAIN.bits if self._gains else 0)
        self._roundings = sorted({layer.rounding for layer in neurons if layer.rounding})
        fields = {"bias": signed(bits + 1), "shift": range(min(32, bits))}
        fields |= {"kind": range(max(2, len(self._kinds))), "hidden": 1, "output": 1}
        self._word = data.StructLayout(fields | dict.fromkeys(self._roundings, 1))
        words = [self._words(layer, emitted, lanes) for layer, emitted, lanes in layers]
        self._parameters = ParameterRam(
            *((np.concatenate([w[name] for w in words]), field.width) for name, field in self._word)
        )
        self.regions = [MemoryRegion(name, [self._parameters])]
        self.regions += [MemoryRegion(f"{name}_gains", [self._gains])] if self._gains else []
        self._curve = self._tables = None
        # In the order of two's complement, so that the saturated sum is the address.
        if {"sigmoid", "bipolar"} & set(self._kinds):
            curve = np.roll(bipolar_curve(precision.bits), CURVE_INPUT.low)
            self._curve = ParameterRam((constant(curve), precision.bits))
        if tables:
            entries = np.roll(tables, CURVE_INPUT.low, axis=1).ravel()
            format = Format.holding(min(-1, int(entries.min())), int(entries.max()))
            self._tables = ParameterRam((constant(entries), format.bits))
        self.depth = sum(len(columns["kind"]) for columns in words)
        self.shape = signed(max(precision.bits + 1, SCORE.bits if "score" in self._kinds else 0))
        address = range(max(2, self.depth))
        super().__init__(
            ports_in(early_valid=1, sum=sum_shape, restart=1, first_address=address)
            | ports_out(value=self.shape, hidden_valid=1, output_valid=1)
        )

    def _words(self, layer: Neurons, emitted: bool, lanes: int) -> dict[str, Traced]:
        """Each field for each lane of the layer's passes."""
        kind = self._kinds.index(_kind(layer))
        per_layer = {"kind": kind, "hidden": not emitted, "output": emitted}
        per_layer |= {mode: layer.rounding == mode for mode in self._roundings}
        fields = {name: constant([value] * len(layer.biases)) for name, value in per_layer.items()}
        fields |= {"bias": layer.biases, "shift": layer.shifts}
        return {name: _padded(column, lanes) for name, column in fields.items()}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.neurons = parameters = self._parameters
        address = Signal.like(parameters.address, name="address", reset_less=True)
        with m.If(self.restart):
            m.d.sync += address.eq(self.first_address)
        with m.Elif(self.early_valid):
            m.d.sync += address.eq(address + 1)
        total, gain_clocks = self.sum, GAIN_CLOCKS if self._gains else 0
        if self._gains:
            m.submodules.gains = self._gains
            m.d.comb += self._gains.address.eq(self.regions[1].address_mux(address))
            total = _scaled(m, self.sum, self._gains.data)
        late_address = delayed(m, address, gain_clocks, "address")
        m.d.comb += parameters.address.eq(self.regions[0].address_mux(late_address))
        word = wire(m, parameters.data, "neuron", self._word)
        arrived = delayed(m, self.early_valid, READ_CLOCKS + gain_clocks, "early_valid", reset=True)
        valid = wire(m, Cat(word.hidden & arrived, word.output & arrived), "valid", _VALID)
        valid = delayed(m, valid, self._clocks - gain_clocks, "valid", reset=True)

        biased = delayed(m, total + word.bias, 1, "biased")
        shift = delayed(m, word.shift, 1, "shift")
        # A barrel shifter in two stages: by a multiple of 4, and then by the rest.
        coarse = delayed(m, biased >> Cat(Const(0, 2), shift[2:]), 1, "coarse")
        shifted = coarse >> delayed(m, shift[:2], 1, "fine_shift")
        if self._roundings:
            shifted = Cat(self._last_bit(m, word, biased, shifted[0]), shifted[1:]).as_signed()
        rounded = delayed(m, shifted, 1, "rounded")
        kind = delayed(m, word.kind, 3, "kind")
        value = self._saturated(m, rounded, kind)
        if self._curve or self._tables:
            value = self._table_lookup(m, value, delayed(m, kind, 2, "saturated_kind"))
        m.d.comb += [self.hidden_valid.eq(valid.hidden), self.output_valid.eq(valid.output)]
        m.d.comb += self.value.eq(value)
        return m

    def _last_bit(self, m: Module, word: Any, biased: Value, bit: Any) -> Any:
        """Both rounding modes differ from the plain shift only in the last bit of the result.

        The bias holds half an LSB, so a tie shifts out only zeros: 2.5 + 0.5 is just 3, and
        clearing the last bit gives 2. Round-to-odd sets that bit if a 1 is shifted out.
        """
        positions = range(min(len(biased), 2 ** len(word.shift) - 1))
        mask = delayed(m, Cat(word.shift > n for n in positions), 1, "fraction_mask")
        sticky = (biased[: len(mask)] & mask).any()
        if "half_even" in self._roundings:
            applies = delayed(m, word.half_even, 1, "ties_to_even") & mask[0]
            bit = bit & ~delayed(m, applies & ~sticky, 1, "tie")
        if "odd" in self._roundings:
            bit = bit | delayed(m, delayed(m, word.odd, 1, "to_odd") & sticky, 1, "inexact")
        return bit

    def _saturated(self, m: Module, rounded: Any, kind: Value) -> Value:
        address_bits = CURVE_INPUT.bits if self._curve or self._tables else 0
        shape = signed(max(len(self.value), address_bits))
        fits = Signal(reset_less=True)
        limit = Signal(shape, reset_less=True)
        negative = rounded[-1]
        with m.Switch(kind):
            for number, activation in enumerate(self._kinds):
                # A table takes the same input as a sigmoid.
                function: Activation = "sigmoid" if isinstance(activation, tuple) else activation
                format = self._precision.narrowed(function)
                above = rounded >> (format.bits - 1 if format.signed else format.bits)
                with m.Case(number) if number < len(self._kinds) - 1 else m.Default():
                    if activation == "threshold":
                        m.d.sync += [fits.eq(0), limit.eq(~negative)]
                    else:
                        m.d.sync += fits.eq(~above.any() | above.all() & format.signed)
                        m.d.sync += limit.eq(Mux(negative, format.low, format.high))
        low_bits = Signal(shape, reset_less=True)
        m.d.sync += low_bits.eq(rounded)
        return delayed(m, Mux(fits, low_bits, limit), 1, "saturated")

    def _table_lookup(self, m: Module, value: Any, kind: Value) -> Value:
        curve, tables = self._curve, self._tables
        if curve:
            m.submodules.curve = curve
            m.d.comb += curve.address.eq(value)
        if tables:
            m.submodules.tables = tables
            m.d.comb += tables.address.eq(Cat(value[: CURVE_INPUT.bits], kind))
        kind = delayed(m, kind, READ_CLOCKS, "late_kind")
        output = Signal.like(self.value, name="activated", reset_less=True)
        m.d.sync += output.eq(delayed(m, value, READ_CLOCKS, "plain"))
        unity = 2 ** (self._precision.bits - 1) - 1
        for number, activation in enumerate(self._kinds):
            if tables and isinstance(activation, tuple):
                with m.If(kind == number):
                    m.d.sync += output.eq(tables.data.as_signed())
            elif curve and activation in ("sigmoid", "bipolar"):
                bipolar = curve.data.as_signed()
                with m.If(kind == number):
                    m.d.sync += output.eq(bipolar + unity if activation == "sigmoid" else bipolar)
        return output
