"""The options of `train cascade`."""

from typing import Annotated

from ...registry import Flag, kind_options
from ..flags import ERROR_RATE, WEIGHT_BITS, BankHidden, EmitPattern, Iterations

DEFAULT_ERROR_RATE = 0.001


@kind_options
class CascadeOptions:
    """Hopfield memory, with autoassociators for what it is unsure of.

    It takes only pictures. Without validation data, a fifth of the rows is kept back to choose the
    two thresholds on.
    """

    hidden: BankHidden = None
    weight_bits: Annotated[int, WEIGHT_BITS] = 8
    iterations: Iterations = 1
    error_rate: Annotated[float, ERROR_RATE] = DEFAULT_ERROR_RATE
    emit_pattern: EmitPattern = False
    frame: Annotated[int, Flag("The side of the binarised picture.", "N")] = 40
