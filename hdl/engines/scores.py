"""What becomes of a network's last layer."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Traced, constant
from ...reference.models.layers import SCORE
from ...reference.models.mlp import MARGIN
from ...reference.timing.schedule import VERDICT_CLOCKS
from ..component import Component, shape_of
from ..systolic.decisions import Nearest
from ..systolic.intake import counted
from ..systolic.ram import Region, Setting, delayed


class OutputStage(Component):
    """Takes ``count`` scores. ``result`` has the fields by name.

    Latency: ``done`` is high 5 clocks after the last ``valid``.
    """

    result: dict[str, Any]

    def __init__(self, count: int) -> None:
        self.count = count
        self.regions: list[Region] = []
        super().__init__({"valid": In(1), "score": In(shape_of(SCORE)), "done": Out(1)})


class ArgMax(OutputStage):
    """The first greatest score, and its lead."""

    def __init__(self, count: int, reject_margin: Traced | None = None) -> None:
        super().__init__(count)
        self._nearest = Nearest(count, SCORE.bits)
        least = constant([0]) if reject_margin is None else reject_margin
        self._least_margin = Setting(MARGIN.bits, least)
        if reject_margin is not None:
            self.regions = [Region("margin", [self._least_margin])]
        widths = {"class_index": len(self._nearest.class_index), "margin": MARGIN.bits}
        widths |= {"reject": 1, "scores": count * SCORE.bits}
        self.result = {
            name: Signal(bits, name=name, reset_less=True) for name, bits in widths.items()
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.nearest = nearest = self._nearest
        m.submodules.least_margin = self._least_margin
        result = self.result
        # The greatest score is the nearest to the top of the range.
        m.d.comb += [nearest.valid.eq(self.valid), nearest.distance.eq(self.score ^ SCORE.high)]
        with m.If(self.valid):
            m.d.sync += result["scores"].eq(Cat(result["scores"][SCORE.bits :], self.score))
        with m.If(nearest.done):
            m.d.sync += result["class_index"].eq(nearest.class_index)
            m.d.sync += result["margin"].eq(nearest.second - nearest.nearest)
        m.d.sync += result["reject"].eq(result["margin"] < self._least_margin.data)
        m.d.comb += self.done.eq(delayed(m, nearest.done, 2, "done", reset=True))
        return m


class Decoder(OutputStage):
    """Reads the signs of the scores as a word, and finds the class that has it as its code."""

    def __init__(self, count: int, codes: Sequence[int]) -> None:
        super().__init__(count)
        self._codes = codes
        widths = {"class_index": max(1, (len(codes) - 1).bit_length()), "code": count, "reject": 1}
        self.result = {
            name: Signal(bits, name=name, reset_less=True) for name, bits in widths.items()
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        index, code, reject = self.result.values()
        _, final = counted(m, self.valid, self.count, "bit")
        with m.If(self.valid):
            m.d.sync += code.eq(Cat(code[1:], ~self.score[-1]))
        m.d.sync += [index.eq(0), reject.eq(1)]
        with m.Switch(code):
            for number, word in enumerate(self._codes):
                with m.Case(word):
                    m.d.sync += [index.eq(number), reject.eq(0)]
        m.d.comb += self.done.eq(delayed(m, self.valid & final, VERDICT_CLOCKS, "done", reset=True))
        return m
