"""The three kinds of neuron: y = Φ(Σ wᵢxᵢ − θ), in fixed point that never wraps or rounds."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ..reference import Format, InputError
from .component import Component, ports_in, ports_out, shape_of

MAX_CONSTANT_FRACTION = 24


class Neuron(Component):
    """A weighted sum less a threshold, through an activation function.

    Weights and threshold are constants, exact in binary, such as -3 or 0.625. The output
    ``format`` is derived from the range that the sum can reach.

    Ports:
        x (in, each input's format): the stored integers, as ``x[0]``, ``x[1]``, ...
        gate (in, a bit for each input): input i counts only while ``gate[i]`` is high; only
            with ``gated``.
        y (out, ``format``): the stored integer of the output.

    Latency: 1 clock, or 0 without ``registered``. Interval: 1 clock.
    """

    has_section = False

    def __init__(
        self,
        inputs: Sequence[Format],
        weights: Sequence[float],
        *,
        threshold: float = 0,
        gated: bool = False,
        registered: bool = True,
    ) -> None:
        if len(inputs) != len(weights):
            raise InputError(f"{len(inputs)} inputs need as many weights, not {len(weights)}")
        pairs = list(zip(inputs, weights, strict=True))
        fraction = max([_fraction(threshold)] + [x.fraction + _fraction(w) for x, w in pairs])
        self._weights = [int(Fraction(w) * 2 ** (fraction - x.fraction)) for x, w in pairs]
        self._bias = int(Fraction(-threshold) * 2**fraction)
        self._gated = gated
        self._registered = registered

        # Zero lies in every format's range, so a closed gate needs no special case.
        extremes = [(w * x.low, w * x.high) for x, w in zip(inputs, self._weights, strict=True)]
        low, high = self._bias + sum(map(min, extremes)), self._bias + sum(map(max, extremes))
        self._sum_format = Format.holding(low, high, fraction=fraction)
        self.format = self._output_format(high)

        offsets = list(accumulate((x.bits for x in inputs), initial=0))
        fields = {i: data.Field(shape_of(x), offsets[i]) for i, x in enumerate(inputs)}
        layout = data.FlexibleLayout(offsets[-1], fields)
        members = ports_in(x=layout) | ports_out(y=shape_of(self.format))
        super().__init__(members | (ports_in(gate=len(inputs)) if gated else {}))
        self.y = Signal(shape_of(self.format), name="y", reset_less=True)

    def _output_format(self, high: int) -> Format:
        """Given the greatest sum."""
        return self._sum_format

    @abstractmethod
    def _activate(self, total: Value, negative: Value) -> Value: ...

    def elaborate(self, platform: object) -> Module:
        m = Module()
        added = [Const(self._bias)] if self._bias > 0 else []
        subtracted = [Const(-self._bias)] if self._bias < 0 else []
        for i, weight in enumerate(self._weights):
            if weight:
                term = Mux(self.gate[i], self.x[i], 0) if self._gated else self.x[i]
                scaled = term if abs(weight) == 1 else term * abs(weight)
                (added if weight > 0 else subtracted).append(scaled)

        total = Signal(shape_of(self._sum_format), name="sum")
        m.d.comb += total.eq(_sum(added) - _sum(subtracted) if subtracted else _sum(added))
        negative = total[-1] if self._sum_format.signed else Const(0, 1)
        m.d["sync" if self._registered else "comb"] += self.y.eq(self._activate(total, negative))
        return m


class LinearNeuron(Neuron):
    """Φ_L: the sum itself. See :class:`Neuron` for ports and timing."""

    def _activate(self, total: Value, negative: Value) -> Value:
        return total


class QuasiLinearNeuron(Neuron):
    """Φ_Q: the sum, or 0 where it is negative. See :class:`Neuron` for ports and timing."""

    def _output_format(self, high: int) -> Format:
        return Format.holding(0, max(high, 0), fraction=self._sum_format.fraction)

    def _activate(self, total: Value, negative: Value) -> Value:
        return Mux(negative, 0, total)


class ThresholdNeuron(Neuron):
    """Φ_T: 1 where the sum is 0 or more. See :class:`Neuron` for ports and timing."""

    def _output_format(self, high: int) -> Format:
        return Format(1)

    def _activate(self, total: Value, negative: Value) -> Value:
        return ~negative


def _fraction(constant: float) -> int:
    """How many bits after the point a constant needs."""
    bits = Fraction(constant).denominator.bit_length() - 1
    if bits > MAX_CONSTANT_FRACTION:
        raise InputError(
            f"{constant} is not exact in {MAX_CONSTANT_FRACTION} binary places; "
            "round it to a multiple of a power of two"
        )
    return bits


def _sum(terms: Sequence[Value]) -> Value:
    if len(terms) <= 1:
        return terms[0] if terms else Const(0, 1)
    half = len(terms) // 2
    return _sum(terms[:half]) + _sum(terms[half:])
