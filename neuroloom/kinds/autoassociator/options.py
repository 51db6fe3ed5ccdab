"""The options of `train autoassociator`."""

from typing import Annotated

from ...registry import kind_options
from ..flags import ERROR_RATE, WEIGHT_BITS, BankHidden, Frame, Warp


@kind_options
class AutoassociatorOptions:
    """One small network for each class; the best rebuild of the sample wins.

    Pictures are binarised, centred in a frame and pooled in zones.
    """

    hidden: BankHidden = None
    weight_bits: Annotated[int, WEIGHT_BITS] = 8
    error_rate: Annotated[float | None, ERROR_RATE] = None
    frame: Frame = None
    warp: Warp = None
