"""Which of the faster rates a line is still trusted with."""

from collections.abc import Mapping

_MOST_LOSSES = 3
_FRAMES_TO_FORGIVE = 50


class Ladder:
    """The top rate is ``worn`` by its third loss, unless many good frames came between two."""

    def __init__(self, bit_times: Mapping[int, int]) -> None:
        self._rungs = sorted(bit_times.items())
        self._losses = self._good_frames = 0
        self.strict = False
        """One loss is enough."""

    def __bool__(self) -> bool:
        return bool(self._rungs)

    @property
    def top(self) -> tuple[int, int]:
        """The baud rate, and the board's bit time for it."""
        return self._rungs[-1]

    @property
    def worn(self) -> bool:
        return self._losses >= (1 if self.strict else _MOST_LOSSES)

    def note_reply(self) -> None:
        self._good_frames += 1

    def note_loss(self) -> None:
        forgiven = self._good_frames >= _FRAMES_TO_FORGIVE and not self.worn
        self._losses, self._good_frames = 1 if forgiven else self._losses + 1, 0

    def step_down(self) -> None:
        self._rungs.pop()
        self._losses = 0
