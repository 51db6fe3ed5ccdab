"""From a stream of distances or scores to a verdict."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Traced
from ...reference.models.decision import RATIO
from ...reference.timing.schedule import RATIO_CLOCKS, READ_CLOCKS
from ..component import Component
from .intake import counted
from .ram import Region, Setting, Store, delayed


class Nearest(Component):
    """Of a sample's distances: the first least, its class, and the least of any other class.

    A sample has ``count`` of them.

    Distance i belongs to class i, or to ``classes[i]``, which is then a parameter.

    Latency: ``done`` is high 3 clocks after the last ``valid``. The outputs hold until the next
    distance. Interval: 1 clock.
    """

    def __init__(
        self, count: int, width: int, classes: Traced | None = None, name: str = ""
    ) -> None:
        self._count = count
        bits = max(1, int(count - 1 if classes is None else classes["value"].max()).bit_length())
        self._classes = None if classes is None else Store((classes, bits))
        self.regions = [Region(f"{name}classes", [self._classes])] if self._classes else []
        super().__init__(
            {"valid": In(1), "distance": In(width), "done": Out(1)}
            | {"class_index": Out(bits), "nearest": Out(width), "second": Out(width)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        index, final = counted(m, self.valid, self._count, "index")
        if self._classes is None:
            label = delayed(m, index, READ_CLOCKS, "index")
        else:
            m.submodules.classes = self._classes
            m.d.comb += self._classes.address.eq(self.regions[0].steered(index))
            label = self._classes.data
        # A class takes two clocks to look up. The least needs none, so it is found a clock sooner,
        # and no comparison waits for another.
        valid = delayed(m, self.valid, READ_CLOCKS - 1, "valid", reset=True)
        final = delayed(m, final, READ_CLOCKS - 1, "final")
        distance = delayed(m, self.distance, READ_CLOCKS - 1, "distance")
        empty = Signal(init=1, name="empty")
        least = Signal.like(self.nearest, name="least", reset_less=True)
        nearer = Signal(name="nearer")
        # The conditions ride on top of the comparison, so that its carry chain ends in an enable.
        m.d.comb += nearer.eq(Cat(distance, Const(0, 1), ~valid) < Cat(least, empty))
        with m.If(valid):
            m.d.sync += empty.eq(final)
        with m.If(nearer):
            m.d.sync += least.eq(distance)

        # Whichever of the two lost may be the second, unless they are of one class.
        loser = delayed(m, Mux(nearer, least, distance), 1, "loser")
        first = delayed(m, valid & empty, 1, "first", reset=True)
        contested = delayed(m, valid, 1, "contested", reset=True)
        chosen = Signal.like(self.class_index, name="chosen", reset_less=True)
        second = Signal.like(self.second, name="next_least", reset_less=True)
        rival = contested if self._classes is None else contested & (label != chosen)
        with m.If(delayed(m, nearer, 1, "nearer")):
            m.d.sync += chosen.eq(label)
        with m.If(first):
            m.d.sync += second.eq(-1)
        with m.Elif(rival & (loser < second)):
            m.d.sync += second.eq(loser)
        m.d.sync += self.done.eq(contested & delayed(m, final, 1, "last"))
        m.d.comb += [
            self.nearest.eq(delayed(m, least, 1, "least")),
            self.second.eq(second),
            self.class_index.eq(chosen),
        ]
        return m


class RatioTest(Component):
    """Whether 256·(second − nearest) < ratio·second, or second is 0. It multiplies a bit a clock.

    Latency: ``done`` is high 12 clocks after ``start``, while the inputs hold.
    """

    def __init__(self, width: int, ratio: Traced, name: str) -> None:
        self._ratio = Setting(RATIO.bits, ratio)
        self.region = Region(f"{name}ratio", [self._ratio])
        super().__init__(
            {"start": In(1), "nearest": In(width), "second": In(width)}
            | {"done": Out(1), "unsure": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ratio = ratio = self._ratio
        phase = Signal(RATIO_CLOCKS)
        product = Signal(len(self.second) + RATIO.bits, reset_less=True)
        digit = (phase[: RATIO.bits] & ratio.data[::-1]).any()
        addend = delayed(m, Mux(digit, self.second, 0), 1, "addend")
        lead = delayed(m, (self.second - self.nearest)[: len(self.second)], 1, "lead")
        m.d.sync += phase.eq(Cat(self.start, phase))
        m.d.sync += product.eq(Mux(phase[0], 0, (product << 1) + addend))
        with m.If(phase[RATIO.bits + 1]):
            m.d.sync += self.unsure.eq((lead << RATIO.fraction < product) | (self.second == 0))
        m.d.comb += self.done.eq(phase[-1])
        return m
