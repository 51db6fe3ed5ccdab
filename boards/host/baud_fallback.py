"""Steps down through the faster baud rates as each proves unreliable."""

from collections.abc import Mapping

_MOST_LOSSES = 3
_GOOD_FRAMES_TO_RESET = 50


class BaudFallback:
    """A rate is ``unreliable`` at its third loss, unless many good frames came between."""

    def __init__(self, bit_times: Mapping[int, int]) -> None:
        self._rates = sorted(bit_times.items())
        self._losses = self._good_frames = 0
        self.strict = False
        """One loss is enough."""

    def __bool__(self) -> bool:
        return bool(self._rates)

    @property
    def fastest(self) -> tuple[int, int]:
        """The baud rate, and the board's bit time for it."""
        return self._rates[-1]

    @property
    def unreliable(self) -> bool:
        return self._losses >= (1 if self.strict else _MOST_LOSSES)

    def record_reply(self) -> None:
        self._good_frames += 1

    def record_loss(self) -> None:
        recovered = self._good_frames >= _GOOD_FRAMES_TO_RESET and not self.unreliable
        self._losses, self._good_frames = 1 if recovered else self._losses + 1, 0

    def step_down(self) -> None:
        self._rates.pop()
        self._losses = 0
