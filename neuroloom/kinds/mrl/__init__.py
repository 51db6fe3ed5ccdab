"""Morphological/rank/linear networks."""

from ...registry import Kind, later
from .options import MrlOptions


class MrlKind(Kind):
    name = "mrl"
    network = later("neuroloom.reference:Mrl")
    engine = later("neuroloom.hdl:MrlCore")
    options = MrlOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or more --hidden nodes"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
