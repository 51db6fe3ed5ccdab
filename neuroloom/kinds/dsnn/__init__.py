"""The dynamic structure network."""

from ...registry import Kind, later
from .options import DsnnOptions


class DsnnKind(Kind):
    name = "dsnn"
    network = later("neuroloom.reference:Dsnn")
    engine = later("neuroloom.hdl:MlpCore")
    options = DsnnOptions
    fit = later(".training:fit")
    remedy = "try `train mlp`, or a higher --most-hidden"
    stages = later("..mlp.views:stages")
    draw_parameters = later(".views:draw_parameters")
