"""Chooses layers that fit a board, before any training."""

import logging
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from ...boards import BOARDS, Board
from ...boards.families import family_of
from ...boards.planning.errors import DoesNotFitError
from ...cores import core_for
from ...reference import CheckError, Cnn, Convolution, Format, InputError, Layer, Precision
from ...reference.models.cnn import shape_text
from ...reference.models.windows import MapShape
from ...training.task import Task
from .architecture import LayerSpec, Size, default_layers, parse_layers

log = logging.getLogger(__name__)

_WIDTHS = 16
_LONG_SIGNAL = 256
_FEWEST_PLACES = 64
"""The longest stride still leaves a signal this many output positions."""


@dataclass(frozen=True)
class BlankCnn:
    """Makes networks of the right shape, with all weights 0."""

    shape: MapShape
    channels_first: bool
    format: Format
    precision: Precision
    classes: int
    output: Literal["class", "scores"]
    rejects: bool

    def of(self, text: str) -> Cnn:
        layers = parse_layers(text, self.shape, self.classes)

        def blank(layer: LayerSpec) -> Convolution:
            is_last = layer is layers[-1]
            plain = Layer.blank(layer.neurons, layer.fan_in, "score" if is_last else "relu")
            return Convolution(**vars(plain), reach=layer.geometry)

        return Cnn(
            layers=tuple(map(blank, layers)),
            shape=self.shape,
            channels_first=self.channels_first,
            format=self.format,
            precision=self.precision,
            output=self.output,
            reject_margin=0 if self.rejects else None,
        )

    @property
    def is_long_signal(self) -> bool:
        return self.shape[0] == 1 and self.shape[1] > _LONG_SIGNAL

    def strides(self) -> list[int]:
        """Those that the first layer may take, shortest first."""
        if not self.is_long_signal:
            return [1]
        return [2**power for power in range((self.shape[1] // _FEWEST_PLACES).bit_length())]


def check_sample(task: Task, blank: BlankCnn) -> None:
    """Refuses a signal for which the board has no room, whatever the layers."""
    if task.board is None or not blank.is_long_signal:
        return
    log.info(f"Seeing whether {task.board.name} holds a sample", extra={"transient": True})
    fewest_layers = f"conv1k1s{min(blank.shape[1], 9999)},max"
    if cause := _misfit(blank, fewest_layers, task.board):
        raise CheckError(
            f"{cause} for a signal of {shape_text(blank.shape)}, even with the least of layers"
            + _signal_remedies(blank, task.board)
        )


def check_layers(task: Task, blank: BlankCnn, text: str) -> None:
    log.info("Seeing whether the layers fit", extra={"transient": True})
    try:
        task.check_fit(blank.of(text))
    except DoesNotFitError as error:
        raise CheckError(
            f"{error.cause}; give --layers fewer channels, or a stride or a pooling sooner"
        ) from None


def chosen_layers(task: Task, blank: BlankCnn, size: Size) -> str:
    """A long signal gets a stride before it loses channels."""
    stride = 1
    if task.board and blank.is_long_signal:
        for stride in blank.strides():
            log.info(f"Sizing the network: stride {stride}", extra={"transient": True})
            text = default_layers(blank.shape, size, 1, stride)
            if not _misfit(blank, text, task.board):
                return text

    def layers(width: int) -> str:
        return default_layers(blank.shape, size, width / _WIDTHS, stride)

    def network(width: int) -> Cnn:
        log.info(f"Sizing the network: {layers(width)}", extra={"transient": True})
        return blank.of(layers(width))

    try:
        return layers(task.fitting(_WIDTHS, network))
    except DoesNotFitError as error:
        assert task.board is not None
        if blank.shape[0] == 1:
            advice = _signal_remedies(blank, task.board)
        else:
            sides = shape_text(blank.shape)
            advice = f"; use smaller samples than {sides} (--image-shape), or a larger board"
        raise CheckError(f"{error.cause}, even with the fewest channels{advice}") from None


@lru_cache(maxsize=64)  # each held-out trial asks again
def _misfit(blank: BlankCnn, text: str, board: Board) -> str | None:
    """Why it does not fit with one lane. That needs the least room, and takes no search."""
    try:
        core_for(blank.of(text), board=board, lanes=1)
    except DoesNotFitError as error:
        return error.cause
    except InputError:
        return f"the link to {board.name} has no room"
    return None


def _signal_remedies(blank: BlankCnn, board: Board) -> str:
    """A shorter signal and a larger board, each only if the usual layers then fit."""

    def fits(blank: BlankCnn, board: Board) -> bool:
        text = default_layers(blank.shape, "quick", 1, blank.strides()[-1])
        return not _misfit(blank, text, board)

    log.info("Looking for a length or a board that would do", extra={"transient": True})
    _, length, channels = blank.shape
    # A sample lies in block RAM twice, and at least twice more in the link's buffer.
    room, remedies = _bram_bytes(board) // (4 * channels), []
    for cut in (length >> power for power in range(1, length.bit_length() - 3)):
        if cut < room and fits(replace(blank, shape=(1, cut, channels)), board):
            remedies.append(f"it fits if the signals are cut or resampled to a length of {cut:,}")
            break
    largest = max(BOARDS.values(), key=_bram_bytes)
    if largest.chip != board.chip and fits(blank, largest):
        remedies.append(f"it fits as it is with --board {largest.name}")
    return f"; {', and '.join(remedies)}" if remedies else ""


def _bram_bytes(board: Board) -> int:
    bits = max(shape.width * shape.depth for shape in family_of(board.chip).ram_shapes)
    return board.chip.brams * (bits // 8)
