"""The options of `train logic`."""

from collections.abc import Sequence
from typing import Annotated

from ...registry import Flag, kind_options
from ..flags import Epochs, Warp, layer_sizes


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
