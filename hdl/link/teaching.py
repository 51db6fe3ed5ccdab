"""The teach command, which only a core that learns has."""

from amaranth import Module, Signal

from ...reference.protocol import TAG_SIZE, Command
from ..core import Core
from .dispatcher import Dispatcher, counts_to


class TeachingDispatcher(Dispatcher):
    """Carries out requests, and lets a sample teach only if it comes with the board's tag.

    Each lesson brings the next tag too, so a second copy of it teaches nothing. The ports and the
    timing are those of :class:`Dispatcher`, to whose states this only adds.
    """

    title = "Dispatcher"
    _STATE_AFTER_HEADER = Dispatcher._STATE_AFTER_HEADER | {Command.TEACH: "TAKE_BEAT"}

    @classmethod
    def payload_sizes(cls, core: Core) -> dict[Command, int]:
        sizes = super().payload_sizes(core)
        return sizes | {Command.TEACH: 2 * TAG_SIZE + sizes[Command.CLASSIFY]}

    def _add_states(self, m: Module) -> None:
        super()._add_states(m)
        self._check_old_tag(m)
        self._take_new_tag(m)

        # The last beat is the sample's label, which any other command clears.
        teaching = self._command == Command.TEACH
        with self._fsm.state("OFFER"), m.If(self._at_last_beat & ~teaching):
            m.d.sync += self._word.eq(0)

        # A refused lesson gets the latest result again, as the first reply may have been lost.
        # So the result rotates as it is sent, and is whole again afterwards.
        with self._fsm.state("RESULT"), m.If(self._refused & teaching & ~self._truncated):
            self._fsm.goto("SEND_RESULT")
        with m.If(self._result_byte_sent):
            m.d.sync += self._result[-8:].eq(self._result[:8])

    def _check_old_tag(self, m: Module) -> None:
        """Refuse the request unless its first tag is the board's."""
        index = Signal(range(TAG_SIZE), name="old_tag_index")
        expected = Signal(8, name="expected_tag_byte", reset_less=True)
        m.d.sync += expected.eq(self._tag.word_select(index, 8))
        with self._fsm.state("TEACH"):
            self._shift_in(m, self._operand, 1, then="OLD_TAG_BYTE")
        with self._fsm.state("OLD_TAG_BYTE"):
            differs = self._operand[-8:] != expected
            m.d.sync += self._refused.eq(self._refused | ~self.loaded | differs)
            m.d.sync += index.eq(index + 1)
            self._fsm.goto("TEACH")
            with m.If(index.all()):
                self._fsm.goto("NEW_TAG")

    def _take_new_tag(self, m: Module) -> None:
        taught = Signal(reset_less=True)
        with self._fsm.state("NEW_TAG"):
            self._shift_in(m, self._operand, 1, then="NEW_TAG_BYTE")
        with self._fsm.state("NEW_TAG_BYTE"):
            with m.If(~self._refused):
                m.d.comb += self._shifting_tag.eq(1)
                m.d.sync += taught.eq(1)
            self._fsm.goto("NEW_TAG")
            with m.If(counts_to(m, TAG_SIZE, name="new_tag_byte")):
                self._fsm.goto("SETTLE_TAG")

        # A reset may have cut an update short, so it clears the tag of a model that was learning.
        out_of_reset = Signal()
        m.d.sync += out_of_reset.eq(1)
        with m.If(taught & ~out_of_reset):
            m.d.sync += [self._tag.eq(0), self._has_tag.eq(0)]
        with m.If(~self._has_tag):
            m.d.sync += taught.eq(0)
