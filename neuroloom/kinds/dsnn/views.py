"""The grown graph, and how it grew. The core's diagram is an MLP's."""

import numpy as np

from ...model import Model
from ...reference import Dsnn
from ...reference.models.layers import wiring
from ...registry import Pictures
from ...report.drawing import drawing
from ..mlp.views import stages as stages


def draw_parameters(into: Pictures, network: Dsnn, model: Model) -> None:
    try:
        places = np.array(model.training["places"], float).reshape(network.work, 3)
        curve = np.array(model.training["growth_curve"], float).reshape(-1, 3)
    except (KeyError, ValueError, TypeError):
        return  # a network that was not grown here has no places
    with drawing(into, "graph", 7, 6) as figure:
        axes, first = figure.add_subplot(projection="3d"), network.features
        for layer, sources in zip(network.layers, wiring(first, network.layers), strict=True):
            for neuron, column in np.argwhere(layer.weights):
                colour = "tab:red" if layer.weights[neuron, column] > 0 else "tab:blue"
                ends = places[[sources[column], first + neuron]]
                axes.plot(*ends.T, color=colour, lw=0.5, alpha=0.4)
            first += len(layer)
        groups = np.split(places, [network.features, len(places) - network.outputs])
        looks = ("inputs", "0.5", 10), ("hidden", "tab:green", 36), ("outputs", "black", 36)
        for group, (label, colour, size) in zip(groups, looks, strict=True):
            axes.scatter(*group.T, color=colour, s=size, label=label, depthshade=False)
        axes.set_title("The grown graph: red excites, blue inhibits")
        axes.set(xticks=[], yticks=[], zticks=[])
        axes.view_init(elev=14)
        axes.legend(loc="upper left")
    with drawing(into, "growth", 8, 2.6) as figure:
        labels = ("hidden neurons", "connections", "training errors, %")
        columns = (curve * [1, 1, 100]).T
        for axes, values, label in zip(figure.subplots(1, 3), columns, labels, strict=True):
            axes.plot(np.arange(1, len(curve) + 1), values)
            axes.set(xlabel="round", title=label, ylim=(0, None))
