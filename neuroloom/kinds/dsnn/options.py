"""The options of `train dsnn`."""

from typing import Annotated, Literal

from ...registry import Flag, kind_options
from ..flags import GROWING_WEIGHT_BITS, Features, Warp


@kind_options
class DsnnOptions:
    """Dynamic structure network: grows and prunes its own wiring."""

    hidden: Annotated[int, Flag("Hidden neurons at the start, sparsely wired at random.", "N")] = 10
    most_hidden: Annotated[int, Flag("The most that may be born.", "N")] = 40
    growth: Annotated[bool, Flag("Growth cones and births.")] = True
    pruning: Annotated[bool, Flag("Drop weak connections.")] = True
    result: Annotated[
        Literal["class", "ascii"], Flag("One output a class, or its character's 8 bits.")
    ] = "class"
    features: Features = None
    weight_bits: Annotated[int | None, GROWING_WEIGHT_BITS] = None
    warp: Warp = None
