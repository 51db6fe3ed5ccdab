"""A bank of autoassociators."""

from typing import Annotated

from ..flags import ERROR_RATE, WEIGHT_BITS, BankHidden, Frame, Warp
from ..kind import Kind, kind_options, later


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


class AutoassociatorKind(Kind):
    name = "autoassociator"
    network = later("neuroloom.reference:Autoassociator")
    engine = later("neuroloom.hdl:AutoassociatorCore")
    options = AutoassociatorOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or more --hidden neurons"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    draw_results = later(".views:draw_results")
