"""Perceptrons whose last layer goes on learning. `train mlp --learns` makes them."""

from ...registry import Kind, later


class LearnerKind(Kind):
    name = "learner"
    network = later("neuroloom.reference:Learner")
    engine = later("neuroloom.hdl:LearnerCore")
    stages = later(".views:stages")
    draw_parameters = later("..mlp.views:draw_parameters")
