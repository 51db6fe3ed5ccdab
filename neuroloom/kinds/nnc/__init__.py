"""NNC: the class of the nearest template."""

from ...registry import Kind, later
from .options import NncOptions


class NncKind(Kind):
    name = "nnc"
    network = later("neuroloom.reference:Nnc")
    pipeline = later("neuroloom.hdl:NncCore")
    engine = later("neuroloom.hdl:FoldedNncCore")
    options = NncOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or more --templates, or --metric squared"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    folding = later(".fold_choice:folding")
