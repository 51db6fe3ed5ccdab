"""From a stream of distances to a class: the arg-min, and the test that rejects a close call."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...reference.contract.parameters import Traced
from ...reference.models.decision import RATIO
from ...reference.timing.schedule import RATIO_CLOCKS, READ_CLOCKS
from ..component import Component, ports_in, ports_out
from .primitives import counter, delayed
from .ram import MemoryRegion, ParameterRam, ParameterRegister


def _exceeds(a: Value, not_b: Value) -> Value:
    """a > b, as the carry out of a + ~b.

    Yosys maps ``>`` to an inverter, a carry chain and at times a LUT more, by the signals' names.
    With ~b in a register, only the carry chain is left.
    """
    return (a + not_b)[-1]


class ArgMin(Component):
    """Finds the smallest of a sample's distances, its class, and the smallest of any other class.

    A sample has ``count`` distances, and the first of equal ones wins. Distance i belongs to
    class i, or to ``classes[i]``, which is then a parameter.

    Ports:
        valid (in, 1): ``distance`` is the next.
        distance (in, ``width``): unsigned.
        done (out, 1): the three outputs below are ready. They hold until the next distance.
        class_index (out, log2 of the classes): the class of the smallest distance.
        nearest (out, ``width``): that distance.
        second (out, ``width``): the smallest of any other class, or all ones if there is none.

    Latency: ``done`` is high 3 clocks after the last ``valid``. Interval: 1 clock.
    """

    title = "Arg-min"

    def __init__(self, count: int, width: int, classes: Traced | None = None) -> None:
        self._count = count
        bits = max(1, int(count - 1 if classes is None else classes["value"].max()).bit_length())
        self._classes = None if classes is None else ParameterRam((classes, bits))
        self.regions = [MemoryRegion("classes", [self._classes])] if self._classes else []
        outputs = ports_out(done=1, class_index=bits, nearest=width, second=width)
        super().__init__(ports_in(valid=1, distance=width) | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        index, final = counter(m, self.valid, self._count, "index")
        if self._classes is None:
            label = delayed(m, index, READ_CLOCKS, "index")
        else:
            m.submodules.classes = self._classes
            m.d.comb += self._classes.address.eq(self.regions[0].address_mux(index))
            label = self._classes.data
        # A class takes two clocks to look up. The minimum needs none, so it is found a clock
        # sooner, and no comparison waits for another.
        valid = delayed(m, self.valid, READ_CLOCKS - 1, "valid", reset=True)
        final = delayed(m, final, READ_CLOCKS - 1, "final")
        not_distance = delayed(m, ~self.distance, READ_CLOCKS - 1, "not_distance")
        empty = Signal(init=1, name="empty")
        minimum = Signal.like(self.nearest, name="minimum", reset_less=True)
        nearer = Signal(name="nearer")
        # valid & (empty | distance < minimum) as one comparison, so the carry chain is the enable.
        m.d.comb += nearer.eq(_exceeds(Cat(minimum, empty), Cat(not_distance, Const(1), valid)))
        with m.If(valid):
            m.d.sync += empty.eq(final)
        with m.If(nearer):
            m.d.sync += minimum.eq(~not_distance)

        # Whichever of the two lost may be the second, unless they are of one class.
        not_loser = delayed(m, Mux(nearer, ~minimum, not_distance), 1, "not_loser")
        first = delayed(m, valid & empty, 1, "first", reset=True)
        loser_valid = delayed(m, valid, 1, "loser_valid", reset=True)
        chosen = Signal.like(self.class_index, name="chosen", reset_less=True)
        second = Signal.like(self.second, name="second_minimum", reset_less=True)
        other_class = loser_valid if self._classes is None else loser_valid & (label != chosen)
        with m.If(delayed(m, nearer, 1, "nearer")):
            m.d.sync += chosen.eq(label)
        with m.If(first):
            m.d.sync += second.eq(-1)
        with m.Elif(other_class & _exceeds(second, not_loser)):
            m.d.sync += second.eq(~not_loser)
        m.d.sync += self.done.eq(loser_valid & delayed(m, final, 1, "last"))
        m.d.comb += [
            self.nearest.eq(delayed(m, minimum, 1, "minimum")),
            self.second.eq(second),
            self.class_index.eq(chosen),
        ]
        return m


class RatioTest(Component):
    """Rejects a sample whose nearest class leads the second by too small a share of its distance.

    The test is 256·(second − nearest) < ratio·second, or second = 0. Its multiplier is bit-serial.

    Ports:
        start (in, 1): begins the test. The inputs hold until ``done``.
        nearest (in, ``width``): the smallest distance.
        second (in, ``width``): the smallest of any other class.
        done (out, 1): ``unsure`` is ready.
        unsure (out, 1): the test's result. It holds until the next is made.

    Latency: ``done`` is high 12 clocks after ``start``.
    """

    def __init__(self, width: int, ratio: Traced, name: str) -> None:
        self._ratio = ParameterRegister(RATIO.bits, ratio)
        self.region = MemoryRegion(f"{name}ratio", [self._ratio])
        super().__init__(
            ports_in(start=1, nearest=width, second=width) | ports_out(done=1, unsure=1)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ratio = ratio = self._ratio
        timer = Signal(RATIO_CLOCKS)  # bit n is high n + 1 clocks after the start
        product = Signal(len(self.second) + RATIO.bits, reset_less=True)
        ratio_bit = (timer[: RATIO.bits] & ratio.data[::-1]).any()
        addend = delayed(m, Mux(ratio_bit, self.second, 0), 1, "addend")
        margin = delayed(m, (self.second - self.nearest)[: len(self.second)], 1, "margin")
        m.d.sync += timer.eq(Cat(self.start, timer))
        m.d.sync += product.eq(Mux(timer[0], 0, (product << 1) + addend))
        with m.If(timer[RATIO.bits + 1]):
            m.d.sync += self.unsure.eq((margin << RATIO.fraction < product) | (self.second == 0))
        m.d.comb += self.done.eq(timer[-1])
        return m
