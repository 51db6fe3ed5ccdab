"""A bank of autoassociators."""

from ...registry import Kind, later
from .options import AutoassociatorOptions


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
