"""The Hopfield memory."""

from ...registry import Kind, later
from .options import HopfieldOptions


class HopfieldKind(Kind):
    name = "hopfield"
    network = later("neuroloom.reference:Hopfield")
    engine = later("neuroloom.hdl:HopfieldCore")
    options = HopfieldOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or more --patterns"
    poor_on_few_features = True
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    draw_results = later(".views:draw_results")
    shown_beside = later(".views:shown_beside")
