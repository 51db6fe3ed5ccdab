"""What the filter remembers. Both the filter and the memory port write it."""

from amaranth import Module, Mux, Signal, Value

from ...reference.contract.parameters import Traced
from ...reference.models.kalman import COUNT, WORD
from ..systolic.ram import Setting, Store, delayed


class Matrix(Store):
    """The words of T and then those of W, row by row.

    ``updated`` is stored if ``update`` is high. Its address comes a clock later: ``write_address``
    or, in a memory with a single port, ``address``.
    """

    writable = True

    def __init__(self, words: Traced) -> None:
        super().__init__((words, WORD.bits))
        self.update, self.updated = Signal(name="update"), Signal(WORD.bits, name="updated")

    def _writing(self, m: Module) -> tuple[Value, Value]:
        write = delayed(m, self.write | self.update, 1, "write", reset=True)
        return write, delayed(m, Mux(self.write, self.write_data, self.updated), 1, "new_word")

    def _written_address(self) -> Value:
        return self.address if self.style == "huge" else self.write_address


class SaturationCount(Setting):
    """Counts the clocks on which ``saturated`` is high, and stops at its highest value."""

    def __init__(self, count: Traced) -> None:
        super().__init__(COUNT.bits, count)
        self.saturated = Signal(name="saturated")

    def _change(self, m: Module, value: Signal) -> None:
        with m.If(self.saturated & ~value.all()):
            m.d.sync += value.eq(value + 1)
