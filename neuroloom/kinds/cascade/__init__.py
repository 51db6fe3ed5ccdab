"""A Hopfield memory with a bank of autoassociators behind it."""

from ...registry import Kind, later
from .options import CascadeOptions


class CascadeKind(Kind):
    name = "cascade"
    network = later("neuroloom.reference:Cascade")
    engine = later("neuroloom.hdl:CascadeCore")
    options = CascadeOptions
    fit = later(".training:fit")
    stages = later(".views:stages")
    draw_parameters = later(".views:draw_parameters")
    draw_results = later(".views:draw_results")
    shown_beside = later(".views:shown_beside")
