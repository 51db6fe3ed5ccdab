"""Morphological/rank/linear networks."""

from collections.abc import Sequence
from typing import Annotated, Literal

from ..flags import HIDDEN_SIZES, WEIGHT_BITS, Epochs, Warp
from ..kind import Flag, Kind, kind_options, later


@kind_options
class MrlOptions:
    """Morphological/rank/linear network."""

    hidden: Annotated[int | Sequence[int], HIDDEN_SIZES] = 10
    type: Annotated[
        Literal[1, 2], Flag("2 has sigmoids between its layers, and 1 has none.", "1|2", parse=int)
    ] = 2
    components: Annotated[
        int | None, Flag("Karhunen-Loève features: by default up to 64; 0 for none.", "N")
    ] = None
    epochs: Epochs = None
    weight_bits: Annotated[int, WEIGHT_BITS] = 8
    warp: Warp = None


class MrlKind(Kind):
    name = "mrl"
    network = later("neuroloom.reference:Mrl")
    engine = later("neuroloom.hdl:MrlCore")
    options = MrlOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or more --hidden nodes"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
