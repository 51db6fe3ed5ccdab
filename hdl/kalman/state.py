"""The filter's state. Both the filter and the memory port write it."""

from amaranth import Module, Mux, Signal, Value

from ...reference.contract.parameters import Traced
from ...reference.models.kalman import COUNT, WORD
from ..systolic.primitives import delayed
from ..systolic.ram import ParameterRam, ParameterRegister


class StateMatrix(ParameterRam):
    """The square root T of the covariance, and then the weights W, row by row.

    Ports:
        address (in, log2 of the depth): the word to read. In SPRAM, also the word to write.
        data (out, ``WORD``): that word, two clocks later.
        update (in, 1): the filter's write enable.
        updated (in, ``WORD``): the filter's new word.
        write (in, 1): the memory port's write enable.
        write_data (in, ``WORD``): the memory port's new word.
        write_address (in, log2 of the depth): the word to write, a clock after either enable.

    Latency: 2 clocks. Interval: 1 clock.
    """

    writable = True

    def __init__(self, words: Traced) -> None:
        super().__init__((words, WORD.bits))
        self.update, self.updated = Signal(name="update"), Signal(WORD.bits, name="updated")

    def _write_request(self, m: Module) -> tuple[Value, Value]:
        write = delayed(m, self.write | self.update, 1, "write", reset=True)
        return write, delayed(m, Mux(self.write, self.write_data, self.updated), 1, "new_word")

    def _write_port_address(self) -> Value:
        return self.address if self.style == "huge" else self.write_address


class SaturationCount(ParameterRegister):
    """Counts the filter's saturations, and stops at its highest value.

    Ports, beside those of :class:`ParameterRegister`:
        saturated (in, 1): count this clock.

    Latency: 1 clock.
    """

    def __init__(self, count: Traced) -> None:
        super().__init__(COUNT.bits, count)
        self.saturated = Signal(name="saturated")

    def _add_update(self, m: Module, value: Signal) -> None:
        with m.If(self.saturated & ~value.all()):
            m.d.sync += value.eq(value + 1)
