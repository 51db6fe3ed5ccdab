"""Output stages: from the scores of a network's last layer to the fields of its result."""

from collections.abc import Mapping, Sequence

from amaranth import Cat, Module, Signal

from ...reference.contract.parameters import Traced, constant
from ...reference.models.layers import SCORE
from ...reference.models.mlp import MARGIN
from ...reference.timing.schedule import OUTPUT_STAGE_CLOCKS
from ..component import Component, ports_in, ports_out, shape_of
from ..systolic.decisions import ArgMin
from ..systolic.primitives import counter, delayed
from ..systolic.ram import MemoryRegion, ParameterRegister


class OutputStage(Component):
    """Takes a sample's scores, and fills ``result``: a register for each of the ``fields``.

    Ports:
        valid (in, 1): ``score`` is valid.
        score (in, 16 signed): the scores, in order.
        done (out, 1): ``result`` is ready.

    Latency: 5 clocks from the last score. Interval: 1 clock a score.
    """

    def __init__(self, fields: Mapping[str, int]) -> None:
        self.regions: list[MemoryRegion] = []
        self.result = {
            name: Signal(bits, name=name, reset_less=True) for name, bits in fields.items()
        }
        super().__init__(ports_in(valid=1, score=shape_of(SCORE)) | ports_out(done=1))


class ArgMax(OutputStage):
    """Finds the first of the highest scores, and its margin over the runner-up.

    ``result`` has ``class_index``, ``margin``, all ``count`` of the ``scores``, and ``reject``,
    which says that the margin is below ``reject_margin``.

    Ports:
        valid (in, 1): ``score`` is valid.
        score (in, 16 signed): the scores, class 0 first.
        done (out, 1): ``result`` is ready.

    Latency: 5 clocks from the last score. Interval: 1 clock a score.
    """

    title = "Arg-max"

    def __init__(self, count: int, reject_margin: Traced | None = None) -> None:
        self._arg_min = ArgMin(count, SCORE.bits)
        fields = {"class_index": len(self._arg_min.class_index), "margin": MARGIN.bits}
        super().__init__(fields | {"reject": 1, "scores": count * SCORE.bits})
        threshold = constant([0]) if reject_margin is None else reject_margin
        self._reject_margin = ParameterRegister(MARGIN.bits, threshold)
        if reject_margin is not None:
            self.regions = [MemoryRegion("margin", [self._reject_margin])]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.arg_min = arg_min = self._arg_min
        m.submodules.reject_margin = self._reject_margin
        result = self.result
        # The highest score is at the least distance from the top of the range.
        m.d.comb += [arg_min.valid.eq(self.valid), arg_min.distance.eq(self.score ^ SCORE.high)]
        with m.If(self.valid):
            m.d.sync += result["scores"].eq(Cat(result["scores"][SCORE.bits :], self.score))
        with m.If(arg_min.done):
            m.d.sync += result["class_index"].eq(arg_min.class_index)
            m.d.sync += result["margin"].eq(arg_min.second - arg_min.nearest)
        m.d.sync += result["reject"].eq(result["margin"] < self._reject_margin.data)
        m.d.comb += self.done.eq(delayed(m, arg_min.done, 2, "done", reset=True))
        return m


class CodeDecoder(OutputStage):
    """Reads the signs of the scores as a word, and finds the class that has it as its code.

    ``result`` has ``class_index``, the ``code`` of ``count`` bits, and ``reject``, which says that
    it is none of the ``codes``.

    Ports:
        valid (in, 1): ``score`` is valid.
        score (in, 16 signed): the scores, the code's lowest bit first. A negative one is a 0.
        done (out, 1): ``result`` is ready.

    Latency: 5 clocks from the last score. Interval: 1 clock a score.
    """

    def __init__(self, count: int, codes: Sequence[int]) -> None:
        self._codes = codes
        class_bits = max(1, (len(codes) - 1).bit_length())
        super().__init__({"class_index": class_bits, "code": count, "reject": 1})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        index, code, reject = self.result.values()
        _, is_last = counter(m, self.valid, len(code), "bit")
        with m.If(self.valid):
            m.d.sync += code.eq(Cat(code[1:], ~self.score[-1]))
        m.d.sync += [index.eq(0), reject.eq(1)]
        with m.Switch(code):
            for number, word in enumerate(self._codes):
                with m.Case(word):
                    m.d.sync += [index.eq(number), reject.eq(0)]
        done = delayed(m, self.valid & is_last, OUTPUT_STAGE_CLOCKS, "done", reset=True)
        m.d.comb += self.done.eq(done)
        return m
