"""The last layer of a network, and the Kalman filter that teaches it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Parameters
from ...reference.models.kalman import ONE, OPERAND, WORD, Filter
from ...reference.timing.kalman_phases import Loop, Phase, root_bits, sum_format
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, shape_of
from ..systolic.intake import counted
from ..systolic.operations import Loan
from ..systolic.ram import Ram, Region, delayed
from .phases import PhaseSequencer
from .scalars import Reciprocal, SquareRoot
from .state import Matrix, SaturationCount

REGION = "filter"

# The clocks from the sequencer's naming a term to each stage that the term passes.
_READ = 1 + READ_CLOCKS
_OPERANDS = _READ + 1
_PRODUCT = _OPERANDS + Loan.CLOCKS + 1
_ROUNDED = _PRODUCT + 2

_DIVIDING = Phase.INVERT, Phase.INVERT_NEXT
_SCALING = Phase.WHITEN, Phase.ERRORS, Phase.STEPS
_OF_MATRIX = Phase.SCORES, Phase.PROJECT, Phase.GAIN


class KalmanFilter(Component):
    """Scores a sample and then learns from it, with a multiplier that the array lends.

    The matrix gives one word a clock, so more multipliers would only wait. Beside it, ``by_row``
    holds a number for each of its rows: v and e, and later the steps made of those. ``by_term``
    holds x and later u, and in its upper half v and later v / s.

    Members:
        valid, x: the operands of a sample in turn, without the constant.
        lesson: its class's index plus 1, from before the last of those until it is no longer
            ``active``.
        emit, score: each output in turn. ``answered`` is high a clock after the last.

    Latency: the first of the ``loops`` begins 2 clocks after the last ``valid``.
    """

    def __init__(self, model: Filter, parameters: Parameters, loops: Mapping[Phase, Loop]) -> None:
        self._model, self._loops = model, loops
        words = np.concatenate([parameters.take("root"), parameters.take("weights")]).ravel()
        self._matrix, self._count = Matrix(words), SaturationCount(parameters.take("saturations"))
        self.regions = [Region(REGION, [self._matrix]), Region("saturations", [self._count])]
        self.loan = Loan(operand := shape_of(OPERAND))
        super().__init__(
            {"valid": In(1), "x": In(operand), "lesson": In(range(model.outputs + 1))}
            | {"emit": Out(1), "score": Out(operand), "answered": Out(1), "active": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.phases = self._phases = phases = PhaseSequencer(self._loops)
        m.submodules.matrix, m.submodules.saturations = self._matrix, self._count
        rows = self._model.inputs + self._model.outputs
        m.submodules.by_row = self._by_row = Ram(OPERAND.bits, rows)
        m.submodules.by_term = self._by_term = Ram(OPERAND.bits, 2 * self._model.inputs)
        m.submodules.may_grow = self._may_grow = Ram(1, rows)
        self._valid, self._flush = _trail(m, phases.valid, "term"), _trail(m, phases.flush, "flush")
        self._written = Signal.like(self._matrix.address, name="written")
        m.d.sync += [phases.teaches.eq(self.lesson.any()), self.loan.active.eq(phases.active)]
        m.d.comb += self.active.eq(phases.active)
        m.d.comb += self.answered.eq(phases.done & phases.during(Phase.SCORES))

        total = Signal(shape_of(sum_format(self._model.inputs)), name="total", reset_less=True)
        self._address(m)
        product = self._multiply(m, self._scalars(m, total))
        rounded, ready, cut_sum = self._add_up(m, product, total)
        self._store(m, rounded, ready)
        self._watch_rows(m)
        cut_word = self._update(m, product)
        cut = (cut_sum | cut_word) & phases.teaches
        m.d.comb += self._count.saturated.eq(delayed(m, cut, 1, "cut", reset=True))
        return m

    def _during(self, m: Module, name: str, *phases: Phase) -> Any:
        """A clock late, which is early enough for all that follows the sequencer."""
        return delayed(m, self._phases.during(*phases), 1, name)

    def _address(self, m: Module) -> None:
        phases, matrix, inputs = self._phases, self._matrix, self._model.inputs
        by_column, updating = phases.during(Phase.GAIN), phases.during(Phase.UPDATE)
        place = Signal.like(matrix.address, name="place", reset_less=True)
        # An update reads its word late, so that the word meets the product.
        moves = Mux(updating, self._valid[_PRODUCT - _READ - 1], phases.valid)
        to_next_column = Const((1 - inputs**2) % 2 ** len(place))
        stride = Mux(by_column, Mux(phases.final, to_next_column, inputs), 1)
        stride = delayed(m, stride, 1, "stride")
        with m.If(phases.begin):
            m.d.sync += place.eq(Mux(phases.during(Phase.SCORES), inputs**2, 0))
        with m.Elif(moves | by_column & phases.flush):
            m.d.sync += place.eq(place + stride)
        steered = self.regions[0].steered
        read = Mux(matrix.update, self._written, place) if matrix.style == "huge" else place
        row = delayed(m, Mux(phases.during(Phase.NORM), phases.term, phases.row), 1, "row")
        upper_half = phases.during(Phase.NORM, Phase.GAIN)
        m.d.comb += [
            matrix.address.eq(delayed(m, steered(read), 1, "read_address")),
            matrix.write_address.eq(delayed(m, steered(self._written), 1, "write_address")),
            self._by_row.address.eq(row),
            self._may_grow.address.eq(row),
            self._by_term.address.eq(delayed(m, Cat(upper_half, phases.term), 1, "term_address")),
        ]

    def _scalars(self, m: Module, total: Value) -> Value:
        """1 / s, and later 1 / (s + 1)."""
        phases, bits = self._phases, root_bits(self._model.inputs)
        m.submodules.square_root = root = SquareRoot(bits)
        m.submodules.reciprocal = reciprocal = Reciprocal(bits)
        summed = self._flush[_PRODUCT - 1] & phases.during(Phase.NORM)
        m.d.sync += [
            root.load.eq(summed),
            root.step.eq(phases.valid & phases.during(Phase.ROOT)),
            reciprocal.begin.eq(phases.begin),
            reciprocal.step.eq(phases.valid & phases.during(*_DIVIDING)),
        ]
        m.d.comb += [root.square.eq(total[:-1]), reciprocal.value.eq(root.root)]
        m.d.comb += reciprocal.one_more.eq(phases.during(Phase.INVERT_NEXT))
        return reciprocal.quotient

    def _multiply(self, m: Module, scale: Value) -> Value:
        operand = self._matrix.data[OPERAND.fraction :]
        a = Mux(self._during(m, "of_matrix", *_OF_MATRIX), operand, self._by_row.data)
        b = Mux(self._during(m, "scaling", *_SCALING), scale, self._by_term.data)
        m.d.comb += [self.loan.a.eq(delayed(m, a, 1, "a")), self.loan.b.eq(delayed(m, b, 1, "b"))]
        return delayed(m, self.loan.product, 1, "product")

    def _add_up(self, m: Module, product: Value, total: Signal) -> tuple[Value, Value, Value]:
        """Each row's sum as an operand, the flag that goes with it, and whether it was cut off."""
        stored = self._during(m, "stored", *_OF_MATRIX, *_SCALING)
        norm = self._during(m, "norm", Phase.NORM)
        adding = delayed(m, self._valid[_PRODUCT - 1] & (stored | norm), 1, "adding", reset=True)
        # Starting from half a step turns the floor into rounding.
        m.d.sync += total.eq(Mux(adding, total + product, Mux(norm, ONE * ONE, ONE // 2)))
        steps = total[OPERAND.fraction :]
        fits = delayed(m, _fits(steps, OPERAND.bits), 1, "fits")
        low_bits = delayed(m, Cat(steps[: OPERAND.bits - 1], total[-1]), 1, "low_bits")
        rounded = delayed(m, Mux(fits, low_bits, _limit(low_bits[-1], OPERAND.bits)), 1, "rounded")
        nearly = self._flush[_ROUNDED - 1] & stored
        return rounded, delayed(m, nearly, 1, "ready", reset=True), nearly & ~fits

    def _store(self, m: Module, rounded: Any, ready: Value) -> None:
        phases, written, inputs = self._phases, self._written, self._model.inputs
        by_row, by_term, scoring = self._by_row, self._by_term, phases.during(Phase.SCORES)
        m.d.comb += [self.score.eq(rounded), self.emit.eq(ready & scoring)]

        _, final = counted(m, self.valid, inputs - 1, "input")
        constant = delayed(m, self.valid & final, 1, "constant", reset=True)
        m.d.sync += phases.start.eq(constant)
        taught_row = delayed(m, self.lesson + (inputs - 1), 1, "taught_row")
        taught = scoring & (written[: len(by_row.address)] == taught_row)
        whole = rounded[OPERAND.fraction :].as_signed()
        less_one = Cat(rounded[: OPERAND.fraction], (whole - 1)[: len(whole)])
        error = Mux(whole == OPERAND.low // ONE, OPERAND.low, less_one)
        value = Signal(OPERAND.bits, name="kept", reset_less=True)
        with m.If(phases.active):
            m.d.sync += value.eq(Mux(delayed(m, taught, 1, "taught"), error, rounded))
        with m.Else():
            m.d.sync += value.eq(Mux(constant, ONE, self.x))

        upper_half = self._during(m, "to_upper_half", Phase.PROJECT, Phase.WHITEN)
        only_by_term = self._during(m, "only_by_term", Phase.WHITEN, Phase.GAIN)
        m.d.sync += by_row.write.eq(ready & ~only_by_term)
        m.d.sync += by_term.write.eq(ready & (upper_half | only_by_term) | self.valid | constant)
        m.d.comb += [by_row.write_address.eq(written), by_row.write_data.eq(value)]
        m.d.comb += [by_term.write_address.eq(Cat(upper_half, written))]
        m.d.comb += by_term.write_data.eq(value)
        with m.If(phases.begin | phases.done):
            of_weights = phases.begin & phases.during(Phase.SCORES, Phase.ERRORS)
            m.d.sync += written.eq(Mux(of_weights, inputs, 0))
        with m.Elif(by_row.write | by_term.write | self._matrix.update):
            m.d.sync += written.eq(written + 1)

    def _watch_rows(self, m: Module) -> None:
        """Note which rows of T are still under the limit, which is half an operand's range."""
        large, phases = Signal(name="large", reset_less=True), self._phases
        over = ~_fits(self.loan.a, OPERAND.bits - 1)
        m.d.sync += large.eq(Mux(self._valid[_OPERANDS], large | over, 0))
        small = ~large & phases.during(Phase.PROJECT)
        m.d.comb += [
            self._may_grow.write.eq(self._by_row.write & phases.during(*_OF_MATRIX)),
            self._may_grow.write_address.eq(self._written),
            self._may_grow.write_data.eq(delayed(m, small, _ROUNDED + 1 - _OPERANDS, "small")),
        ]

    def _update(self, m: Module, product: Value) -> Value:
        """Returns whether a word was cut off."""
        matrix, word = self._matrix, self._matrix.data.as_signed()
        grows = delayed(m, self._may_grow.data, _PRODUCT - 1 - _READ, "grows")
        grown = Mux(grows, word + (word >> self._model.memory.bit_length()), word)
        # ~(~a + b) is a − b, without the row of inverters that a carry chain would need for that.
        inverse = Signal(shape_of(WORD), name="not_grown", reset_less=True)
        stepped = Signal(signed(len(product) + 1), name="stepped", reset_less=True)
        m.d.sync += [inverse.eq(~grown), stepped.eq(~(inverse + product))]
        updates = self._valid[_PRODUCT] & self._phases.during(Phase.UPDATE)
        fits = _fits(stepped, WORD.bits)
        m.d.comb += matrix.update.eq(delayed(m, updates, 1, "updates", reset=True))
        m.d.comb += matrix.updated.eq(Mux(fits, stepped, _limit(stepped[-1], WORD.bits)))
        return matrix.update & ~fits


def _trail(m: Module, flag: Value, name: str) -> Value:
    """Bit n is the flag of n clocks ago."""
    earlier = Signal(_ROUNDED - 1, name=f"{name}_trail")
    m.d.sync += earlier.eq(Cat(flag, earlier))
    return Cat(flag, earlier)


def _fits(value: Any, bits: int) -> Value:
    """Whether a number with a sign has only that many bits."""
    above = value[bits - 1 :]
    return above.all() | ~above.any()


def _limit(negative: Any, bits: int) -> Value:
    return Cat((~negative).replicate(bits - 1), negative)
