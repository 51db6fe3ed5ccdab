"""The dispatcher of a core that learns."""

from amaranth import Cat, Module, Signal, Value

from ...reference.protocol import NO_MODEL, Command
from .dispatcher import Dispatcher, counts_to


class TeachingDispatcher(Dispatcher):
    """Carries out requests, and lets a sample teach only if it comes with the board's tag.

    Each lesson brings the next tag too, so a second copy of it teaches nothing.
    """

    title = "Dispatcher"

    def _more_commands(self, m: Module) -> None:
        octet, tag_size = self._operand[-8:], len(NO_MODEL)
        index = Signal(range(tag_size), name="old_tag_index")
        own = Signal(8, name="own_tag_byte", reset_less=True)
        m.d.sync += own.eq(self._tag.word_select(index, 8))
        with self._fsm.state("TEACH"):
            self._take(m, self._operand, 1, then="OLD_TAG_BYTE")
        with self._fsm.state("OLD_TAG_BYTE"):
            m.d.sync += self._refused.eq(self._refused | ~self.loaded | (octet != own))
            m.d.sync += index.eq(index + 1)
            self._fsm.go("TEACH")
            with m.If(index.all()):
                self._fsm.go("NEW_TAG")
        with self._fsm.state("NEW_TAG"):
            self._take(m, self._operand, 1, then="NEW_TAG_BYTE")
        taught = Signal(name="taught", reset_less=True)
        with self._fsm.state("NEW_TAG_BYTE"):
            with m.If(~self._refused):
                m.d.comb += self._shifting_tag.eq(1)
                m.d.sync += taught.eq(1)
            self._fsm.go("NEW_TAG")
            with m.If(counts_to(m, tag_size, name="new_tag_byte")):
                self._fsm.go("SETTLE_TAG")

        # A reset may have cut an update short, so the board gives up a model that it was teaching.
        awake = Signal(name="awake")
        m.d.sync += awake.eq(1)
        with m.If(taught & ~awake):
            m.d.sync += [self._tag.eq(0), self._loaded.eq(0)]
        with m.If(~self._loaded):
            m.d.sync += taught.eq(0)

    def _amend_last_beat(self, m: Module) -> None:
        with m.If(self._command != Command.TEACH):
            m.d.sync += self._word.eq(0)

    def _has_no_result(self) -> Value:
        """A refused lesson gets the latest result again: the first reply may have been lost."""
        return self._refused & (self._command != Command.TEACH)

    def _after_a_byte(self, held: Value) -> Value:
        return Cat(held[8:], held[:8])
