"""The last layer of a network, and the square-root Kalman filter that trains it.

The equations and their symbols are in :mod:`neuroloom.reference.models.kalman`. Every phase sends
its products through one pipeline:

    matrix or row_vector --+                 +-> accumulate, round -> score, or a vector
                           +-> multiplier ---+
    term_vector or 1 / s --+                 +-> subtract from a word -> matrix
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...reference.contract.parameters import Parameters
from ...reference.models.kalman import ONE, OPERAND, WORD, Filter
from ...reference.timing.kalman_phases import Phase, PhaseLoop, root_bits, sum_format
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, ports_in, ports_out, shape_of
from ..systolic.operations import SharedMultiplier
from ..systolic.primitives import counter, delayed
from ..systolic.ram import MemoryRegion, Ram
from .phases import PhaseSequencer
from .scalars import Reciprocal, SquareRoot
from .state import SaturationCount, StateMatrix

REGION = "filter"

# The clocks from the sequencer's ``valid`` to each stage of the pipeline.
_READ = 1 + READ_CLOCKS
_OPERANDS = _READ + 1
_PRODUCT = _OPERANDS + SharedMultiplier.CLOCKS + 1
_ROUNDED = _PRODUCT + 2

_DIVIDING = Phase.INVERT, Phase.INVERT_NEXT
_SCALING = Phase.WHITEN, Phase.ERRORS, Phase.STEPS
_OF_MATRIX = Phase.SCORES, Phase.PROJECT, Phase.GAIN


class KalmanFilter(Component):
    """Scores a sample and then learns from it, with a multiplier that it shares with the array.

    The matrix gives one word a clock, so more multipliers would only wait. Beside it,
    ``row_vector`` holds a number for each of its rows: v and e, and later v / (s + 1) and e / s.
    ``term_vector`` holds x and later u, and in its upper half v and later v / s.

    Ports:
        x (in, ``OPERAND``): each input of a sample in turn, without the constant 1.
        valid (in, 1): ``x`` is valid.
        lesson (in, log2 of the outputs + 1): the true class's index plus 1, or 0 to learn nothing.
            It holds from before the last ``valid`` until ``active`` falls.
        score (out, ``OPERAND``): each output in turn.
        emit (out, 1): ``score`` is valid.
        answered (out, 1): a clock after the last score.
        active (out, 1): the filter is at work, and has the multiplier.

    Latency: the first of the ``loops`` begins 2 clocks after the last ``valid``.
    """

    def __init__(
        self, model: Filter, parameters: Parameters, loops: Mapping[Phase, PhaseLoop]
    ) -> None:
        self._model, self._loops = model, loops
        words = np.concatenate([parameters.take("root"), parameters.take("weights")]).ravel()
        self._matrix = StateMatrix(words)
        self._count = SaturationCount(parameters.take("saturations"))
        self.regions = [
            MemoryRegion(REGION, [self._matrix]),
            MemoryRegion("saturations", [self._count]),
        ]
        self.multiplier = SharedMultiplier(operand := shape_of(OPERAND))
        inputs = ports_in(valid=1, x=operand, lesson=range(model.outputs + 1))
        super().__init__(inputs | ports_out(emit=1, score=operand, answered=1, active=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.phases = self._phases = phases = PhaseSequencer(self._loops)
        m.submodules.matrix, m.submodules.saturations = self._matrix, self._count
        rows = self._model.inputs + self._model.outputs
        m.submodules.row_vector = self._row_vector = Ram(OPERAND.bits, rows)
        m.submodules.term_vector = self._term_vector = Ram(OPERAND.bits, 2 * self._model.inputs)
        m.submodules.may_grow = self._may_grow = Ram(1, rows)
        self._valid = _delay_line(m, phases.valid, "term")
        self._flush = _delay_line(m, phases.flush, "flush")
        self._write_pointer = Signal.like(self._matrix.address, name="write_pointer")
        m.d.sync += [phases.teaches.eq(self.lesson.any()), self.multiplier.active.eq(phases.active)]
        m.d.comb += self.active.eq(phases.active)
        m.d.comb += self.answered.eq(phases.done & phases.during(Phase.SCORES))

        total = Signal(shape_of(sum_format(self._model.inputs)), name="total", reset_less=True)
        self._generate_addresses(m)
        product = self._multiply(m, self._scalars(m, total))
        rounded, ready, sum_saturated = self._accumulate(m, product, total)
        self._write_back(m, rounded, ready)
        self._check_row_limits(m)
        word_saturated = self._update(m, product)
        saturated = (sum_saturated | word_saturated) & phases.teaches
        m.d.comb += self._count.saturated.eq(delayed(m, saturated, 1, "saturated", reset=True))
        return m

    def _during(self, m: Module, name: str, *phases: Phase) -> Any:
        """A clock late, which is early enough for all that follows the sequencer."""
        return delayed(m, self._phases.during(*phases), 1, name)

    def _generate_addresses(self, m: Module) -> None:
        phases, matrix, inputs = self._phases, self._matrix, self._model.inputs
        by_column, updating = phases.during(Phase.GAIN), phases.during(Phase.UPDATE)
        pointer = Signal.like(matrix.address, name="pointer", reset_less=True)
        # An update reads its word late, so that the word meets the product.
        moves = Mux(updating, self._valid[_PRODUCT - _READ - 1], phases.valid)
        to_next_column = Const((1 - inputs**2) % 2 ** len(pointer))
        stride = Mux(by_column, Mux(phases.final, to_next_column, inputs), 1)
        stride = delayed(m, stride, 1, "stride")
        with m.If(phases.begin):
            m.d.sync += pointer.eq(Mux(phases.during(Phase.SCORES), inputs**2, 0))
        with m.Elif(moves | by_column & phases.flush):
            m.d.sync += pointer.eq(pointer + stride)
        address_mux = self.regions[0].address_mux
        write = self._write_pointer
        read = Mux(matrix.update, write, pointer) if matrix.style == "huge" else pointer
        row = delayed(m, Mux(phases.during(Phase.NORM), phases.term, phases.row), 1, "row")
        term = Cat(phases.during(Phase.NORM, Phase.GAIN), phases.term)  # with the vector's half
        m.d.comb += [
            matrix.address.eq(delayed(m, address_mux(read), 1, "read_address")),
            matrix.write_address.eq(delayed(m, address_mux(write), 1, "write_address")),
            self._row_vector.address.eq(row),
            self._may_grow.address.eq(row),
            self._term_vector.address.eq(delayed(m, term, 1, "term_address")),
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
        a = Mux(self._during(m, "of_matrix", *_OF_MATRIX), operand, self._row_vector.data)
        b = Mux(self._during(m, "scaling", *_SCALING), scale, self._term_vector.data)
        m.d.comb += self.multiplier.a.eq(delayed(m, a, 1, "a"))
        m.d.comb += self.multiplier.b.eq(delayed(m, b, 1, "b"))
        return delayed(m, self.multiplier.product, 1, "product")

    def _accumulate(self, m: Module, product: Value, total: Signal) -> tuple[Value, Value, Value]:
        """Each row's sum as an operand, the flag that goes with it, and whether it saturated."""
        stored = self._during(m, "stored", *_OF_MATRIX, *_SCALING)
        norm = self._during(m, "norm", Phase.NORM)
        adding = delayed(m, self._valid[_PRODUCT - 1] & (stored | norm), 1, "adding", reset=True)
        # Starting from half an LSB turns the floor into rounding.
        m.d.sync += total.eq(Mux(adding, total + product, Mux(norm, ONE * ONE, ONE // 2)))
        unrounded = total[OPERAND.fraction :]
        fits = delayed(m, _fits(unrounded, OPERAND.bits), 1, "fits")
        low_bits = delayed(m, Cat(unrounded[: OPERAND.bits - 1], total[-1]), 1, "low_bits")
        rounded = delayed(m, Mux(fits, low_bits, _limit(low_bits[-1], OPERAND.bits)), 1, "rounded")
        almost_ready = self._flush[_ROUNDED - 1] & stored
        return rounded, delayed(m, almost_ready, 1, "ready", reset=True), almost_ready & ~fits

    def _write_back(self, m: Module, rounded: Any, ready: Value) -> None:
        """Store the inputs, and later each phase's results, in the two vectors."""
        phases, write_pointer, inputs = self._phases, self._write_pointer, self._model.inputs
        row_vector, term_vector = self._row_vector, self._term_vector
        scoring = phases.during(Phase.SCORES)
        m.d.comb += [self.score.eq(rounded), self.emit.eq(ready & scoring)]

        _, final = counter(m, self.valid, inputs - 1, "input")
        constant = delayed(m, self.valid & final, 1, "constant", reset=True)
        m.d.sync += phases.start.eq(constant)
        taught_row = delayed(m, self.lesson + (inputs - 1), 1, "taught_row")
        taught = scoring & (write_pointer[: len(row_vector.address)] == taught_row)
        whole = rounded[OPERAND.fraction :].as_signed()
        minus_one = Cat(rounded[: OPERAND.fraction], (whole - 1)[: len(whole)])
        error = Mux(whole == OPERAND.low // ONE, OPERAND.low, minus_one)
        value = Signal(OPERAND.bits, name="vector_entry", reset_less=True)
        with m.If(phases.active):
            m.d.sync += value.eq(Mux(delayed(m, taught, 1, "taught"), error, rounded))
        with m.Else():
            m.d.sync += value.eq(Mux(constant, ONE, self.x))

        upper_half = self._during(m, "to_upper_half", Phase.PROJECT, Phase.WHITEN)
        terms_only = self._during(m, "terms_only", Phase.WHITEN, Phase.GAIN)
        m.d.sync += row_vector.write.eq(ready & ~terms_only)
        m.d.sync += term_vector.write.eq(ready & (upper_half | terms_only) | self.valid | constant)
        m.d.comb += [row_vector.write_address.eq(write_pointer), row_vector.write_data.eq(value)]
        m.d.comb += term_vector.write_address.eq(Cat(upper_half, write_pointer))
        m.d.comb += term_vector.write_data.eq(value)
        with m.If(phases.begin | phases.done):
            of_weights = phases.begin & phases.during(Phase.SCORES, Phase.ERRORS)
            m.d.sync += write_pointer.eq(Mux(of_weights, inputs, 0))
        with m.Elif(row_vector.write | term_vector.write | self._matrix.update):
            m.d.sync += write_pointer.eq(write_pointer + 1)

    def _check_row_limits(self, m: Module) -> None:
        """Note which rows of T are still under the limit, which is half an operand's range."""
        large, phases = Signal(name="large", reset_less=True), self._phases
        over = ~_fits(self.multiplier.a, OPERAND.bits - 1)
        m.d.sync += large.eq(Mux(self._valid[_OPERANDS], large | over, 0))
        small = ~large & phases.during(Phase.PROJECT)
        small = delayed(m, small, _ROUNDED + 1 - _OPERANDS, "small")
        write = self._row_vector.write & phases.during(*_OF_MATRIX)
        m.d.comb += self._may_grow.writes(write, self._write_pointer, small)

    def _update(self, m: Module, product: Value) -> Value:
        """Subtract each product from its word. Returns whether the word saturated."""
        matrix, word = self._matrix, self._matrix.data.as_signed()
        grows = delayed(m, self._may_grow.data, _PRODUCT - 1 - _READ, "grows")
        grown = Mux(grows, word + (word >> self._model.memory.bit_length()), word)
        # ~(~a + b) is a − b, without the row of inverters that a carry chain would need for that.
        inverse = Signal(shape_of(WORD), name="grown_inverted", reset_less=True)
        updated = Signal(signed(len(product) + 1), name="updated", reset_less=True)
        m.d.sync += [inverse.eq(~grown), updated.eq(~(inverse + product))]
        updates = self._valid[_PRODUCT] & self._phases.during(Phase.UPDATE)
        fits = _fits(updated, WORD.bits)
        m.d.comb += matrix.update.eq(delayed(m, updates, 1, "updates", reset=True))
        m.d.comb += matrix.updated.eq(Mux(fits, updated, _limit(updated[-1], WORD.bits)))
        return matrix.update & ~fits


def _delay_line(m: Module, flag: Value, name: str) -> Value:
    """Bit n is the flag of n clocks ago."""
    earlier = Signal(_ROUNDED - 1, name=f"{name}_history")
    m.d.sync += earlier.eq(Cat(flag, earlier))
    return Cat(flag, earlier)


def _fits(value: Any, bits: int) -> Value:
    """Whether a signed number fits in that many bits."""
    above = value[bits - 1 :]
    return above.all() | ~above.any()


def _limit(negative: Any, bits: int) -> Value:
    """The signed number of that many bits at which a value with this sign saturates."""
    return Cat((~negative).replicate(bits - 1), negative)
