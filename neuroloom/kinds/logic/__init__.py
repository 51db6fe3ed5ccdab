"""Logic networks: lookup tables that are trained as the chip's own."""

from collections.abc import Sequence
from typing import Annotated

from ..flags import Epochs, Warp, layer_sizes
from ..kind import Flag, Kind, kind_options, later


@kind_options
class LogicOptions:
    """Network of four-input lookup tables: one sample a clock.

    By default it fills the board, or an iCEBreaker, as far as it will route and the data supports.
    """

    tables: Annotated[
        Sequence[int] | None,
        Flag("Each layer's tables; unused ones are dropped.", "N,N", parse=layer_sizes),
    ] = None
    levels: Annotated[int | None, Flag("The most thresholds for each feature.", "N")] = None
    reach: Annotated[
        float, Flag("How far a table may read, times the usual; less routes sooner.", "X")
    ] = 1.0
    epochs: Epochs = None
    warp: Warp = None
    reject_margin: Annotated[
        int | None, Flag("Reject where the greatest count leads by less.", "N")
    ] = None


class LogicKind(Kind):
    name = "logic"
    network = later("neuroloom.reference:Logic")
    pipeline = later("neuroloom.hdl:LogicCore")
    options = LogicOptions
    fit = later(".training:fit")
    remedy = "try more --tables or --epochs, or `train mlp`"
    trains_slowly = True
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
