"""The options of `train mlp`."""

from collections.abc import Sequence
from typing import Annotated, Literal

from ...registry import Flag, kind_options
from ..flags import (
    ACTIVATION_BITS,
    GROWING_WEIGHT_BITS,
    HIDDEN_SIZES,
    REJECT_MARGIN,
    Epochs,
    Features,
    Warp,
)

Trainer = Literal["adam", "kalman-sqrt", "kalman", "backprop"]


@kind_options
class MlpOptions:
    """Multilayer perceptron on the systolic array.

    By default its layers are sized for the data and the board. Widths that are not given
    start at 8 bits, and grow if that changes answers.
    """

    hidden: Annotated[int | Sequence[int] | None, HIDDEN_SIZES] = None
    trainer: Annotated[Trainer, Flag("How to train.")] = "adam"
    activation: Annotated[
        Literal["relu", "linear", "threshold", "sigmoid", "bipolar"] | None,
        Flag("By default relu for adam. The other trainers use bipolar."),
    ] = None
    epochs: Epochs = None
    weight_bits: Annotated[int | None, GROWING_WEIGHT_BITS] = None
    bits: Annotated[int | None, ACTIVATION_BITS] = None
    result: Annotated[
        Literal["class", "scores", "code"],
        Flag("What the core outputs. `code` is binary, with a parity bit."),
    ] = "class"
    reject_margin: Annotated[float | None, REJECT_MARGIN] = None
    features: Features = None
    select: Annotated[bool, Flag("The last feature picks one of several networks.")] = False
    warp: Warp = None
    pool: Annotated[
        int | None,
        Flag("The host averages squares of that side; without --hidden, 2 where that serves.", "N"),
    ] = None
    learns: Annotated[bool, Flag("The last layer goes on learning on the board; see `teach`.")] = (
        False
    )
    spare: Annotated[
        int | None, Flag("With --learns, outputs for classes to come; by default 2.", "N")
    ] = None
    memory: Annotated[
        int | None, Flag("With --learns, about how many lessons count; by default 4096.", "N")
    ] = None
