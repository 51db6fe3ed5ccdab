"""The options of `train mrl`."""

from collections.abc import Sequence
from typing import Annotated, Literal

from ...registry import Flag, kind_options
from ..flags import HIDDEN_SIZES, WEIGHT_BITS, Epochs, Warp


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
