"""Rules that a person can read and edit."""

from ...registry import Kind, later
from .options import RulesOptions


class RulesKind(Kind):
    name = "rules"
    network = later("neuroloom.reference:Rules")
    pipeline = later("neuroloom.hdl:RulesCore")
    options = RulesOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or a higher --count"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    companion = later(".views:companion")
