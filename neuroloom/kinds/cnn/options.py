"""The options of `train cnn`."""

import re
from typing import Annotated, Literal

from ...registry import Flag, kind_options
from ..flags import REJECT_MARGIN, WEIGHT_BITS, Epochs, Warp


def shape_sides(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[0-9]{1,9}(x[0-9]{1,9}){1,2}", text):
        raise ValueError("write LENGTHxCHANNELS, like 64x3, or ROWSxCOLUMNSxCHANNELS, like 32x32x4")
    return tuple(map(int, text.split("x")))


@kind_options
class CnnOptions:
    """Convolutional network on the systolic array, for pictures and signals.

    By default its layers are chosen for the data and the board.
    """

    layers: Annotated[
        str | None,
        Flag("Such as conv8k5s2,conv16k3same,max2,depthwise,mean,dense32.", "LAYER,..."),
    ] = None
    shape: Annotated[
        tuple[int, ...] | None,
        Flag(
            "A sample's length and channels, or rows, columns and channels.",
            "64x3",
            parse=shape_sides,
        ),
    ] = None
    channels_first: Annotated[bool, Flag("With --shape: one whole channel follows another.")] = (
        False
    )
    epochs: Epochs = None
    warp: Warp = None
    weight_bits: Annotated[int, WEIGHT_BITS] = 8
    bits: Annotated[int, Flag("The width of each neuron's output, from 2 to 15.", "N")] = 8
    result: Annotated[Literal["class", "scores"], Flag("What the core outputs.")] = "class"
    reject_margin: Annotated[float | None, REJECT_MARGIN] = None
