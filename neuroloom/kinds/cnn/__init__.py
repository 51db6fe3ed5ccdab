"""Convolutional networks."""

from ...registry import Kind, later
from .options import CnnOptions


class CnnKind(Kind):
    name = "cnn"
    network = later("neuroloom.reference:Cnn")
    engine = later("neuroloom.hdl:CnnCore")
    options = CnnOptions
    fit = later(".training:fit")
    remedy = "try more --epochs or other --layers, or `train mlp`"
    poor_on_few_features = True
    trains_slowly = True
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    shown_beside = later(".views:shown_beside")
