"""Multilayer perceptrons."""

from ...registry import Kind, later
from .options import MlpOptions


class MlpKind(Kind):
    name = "mlp"
    network = later("neuroloom.reference:Mlp")
    engine = later("neuroloom.hdl:MlpCore")
    options = MlpOptions
    fit = later(".training:fit")
    remedy = "try more --hidden neurons or --epochs, or `train nnc`"
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
