"""Logic networks: lookup tables that are trained as the chip's own."""

from ...registry import Kind, later
from .options import LogicOptions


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
