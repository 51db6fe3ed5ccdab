"""The grown graph, and how it grew."""

import numpy as np

from ...model import Model
from ...reference import Dsnn
from ...reference.models.layers import wiring
from ...registry import Pictures
from ...report.drawing import drawing


def draw_parameters(into: Pictures, model: Model) -> None:
    network = model.network
    assert isinstance(network, Dsnn)
    training = model.training
    try:
        places = np.array(training["places"], float).reshape(network.work, 3)
        curve = np.array(training["growth_curve"], float).reshape(-1, 3)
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
        for group, label, colour in zip(
            groups, ("inputs", "hidden", "outputs"), ("0.5", "tab:green", "black"), strict=True
        ):
            size = 10 if label == "inputs" else 36
            axes.scatter(*group.T, color=colour, s=size, label=label, depthshade=False)
        axes.set(
            title="The grown graph: red excites, blue inhibits", xticks=[], yticks=[], zticks=[]
        )
        axes.view_init(elev=14)
        axes.legend(loc="upper left")
    with drawing(into, "growth", 8, 2.6) as figure:
        labels = ("hidden neurons", "connections", "training errors, %")
        for axes, values, label in zip(
            figure.subplots(1, 3), (curve * [1, 1, 100]).T, labels, strict=True
        ):
            axes.plot(np.arange(1, len(curve) + 1), values)
            axes.set(xlabel="round", title=label, ylim=(0, None))
