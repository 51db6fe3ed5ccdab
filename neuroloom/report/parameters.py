"""Pictures of what a model has learned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model import Model
from ..reference import Autoassociator, Cascade, Dsnn, Hopfield, Mlp, Mrl, Nnc, Rules
from ..reference.autoassociator import ZONE_SIDE
from ..reference.layers import wiring
from .drawing import drawing, feature_shape, short, tiles

_MOST_TILES = 40


def parameter_pictures(model: Model) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    network, shape = model.network, feature_shape(model)
    names = [short(name) for name in model.classes]

    def rows(
        name: str, title: str, values: Any, captions: Sequence[str], own: Any, signed: bool = True
    ) -> None:
        _rows(found, name, title, np.asarray(values), captions, own, signed=signed)

    parts: list[tuple[object, Any]]
    if isinstance(network, Cascade):
        side = network.columns // ZONE_SIDE
        parts = [(network.memory, shape), (network.bank, (network.bank.features // side, side))]
    else:
        parts = [(network, shape)]
    for part, own in parts:
        if isinstance(part, Nnc):
            captions = [names[i] for i in part.template_classes]
            title = "Templates" if part.code is None else "Templates: red wants more, blue less"
            rows("templates", title, _wants(part), captions, own, part.code is not None)
        elif isinstance(part, Rules):
            uses = [
                np.bincount([p.feature for p in r.predicates], minlength=part.features)
                for r in part.rules
            ]
            rows(
                "rules",
                "Predicates on each feature",
                uses,
                [names[r.class_index] for r in part.rules],
                own,
                False,
            )
        elif isinstance(part, Hopfield):
            rows(
                "patterns",
                "Stored patterns",
                part.patterns,
                [names[i] for i in part.pattern_classes],
                own,
                False,
            )
        elif isinstance(part, Autoassociator):
            firsts = [hidden.weights[0] for hidden, _ in part.members]
            rows("bank", "The first hidden neuron of each autoassociator", firsts, names, own)
        elif isinstance(part, Mrl):
            first = part.layers[0]
            captions = [f"rank {rank}" for rank in first.ranks]
            rows(
                "weights",
                "Linear filters of the first layer",
                first.mix.weights[:, : part.features],
                captions,
                own,
            )
            rows("offsets", "Offsets of its rank filters", first.offsets, captions, own)
        elif isinstance(part, Dsnn):
            _graph(found, part, model.training)
        elif isinstance(part, Mlp):
            weights = part.layers[0].weights
            rows("weights", "Weights of the first layer", weights, [""] * len(weights), own)
    return found


def _wants(network: Nnc) -> Any:
    if network.code is None:
        return network.templates
    wants = np.zeros((len(network.templates), network.features))
    np.add.at(wants.T, network.code.sources, ((2 * network.templates - 1) * network.cared).T)
    return wants


def _rows(
    into: dict[str, bytes],
    name: str,
    title: str,
    values: Any,
    captions: Sequence[str],
    shape: Any,
    *,
    signed: bool,
) -> None:
    """Each row as a picture where it is one, and otherwise all as one heat map."""
    chosen = np.linspace(0, len(values) - 1, min(len(values), _MOST_TILES)).astype(int)
    title += f" ({len(chosen)} of {len(values)})" * (len(chosen) < len(values))
    shown, captions = values[chosen], [captions[i] for i in chosen]
    if shape and shape[0] * shape[1] == values.shape[1]:
        tiles(into, name, title, shown.reshape(-1, *shape), captions, signed=signed)
        return
    with drawing(into, name, 8, 1.2 + 0.14 * len(shown)) as figure:
        axes, reach = figure.subplots(), np.abs(shown).max() or 1
        look = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if signed else {"cmap": "gray_r"}
        extent = (0.5, values.shape[1] + 0.5, len(shown) - 0.5, -0.5)
        figure.colorbar(
            axes.imshow(shown, aspect="auto", interpolation="nearest", extent=extent, **look)
        )
        axes.set(title=title, xlabel="feature")
        axes.set_yticks(range(len(shown)), captions, fontsize=7)


def _graph(into: dict[str, bytes], network: Dsnn, training: dict[str, Any]) -> None:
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
                axes.plot(
                    *places[[sources[column], first + neuron]].T, color=colour, lw=0.5, alpha=0.4
                )
            first += len(layer)
        groups = np.split(places, [network.features, len(places) - network.outputs])
        for group, label, colour in zip(
            groups, ("inputs", "hidden", "outputs"), ("0.5", "tab:green", "black"), strict=True
        ):
            axes.scatter(
                *group.T,
                color=colour,
                s=10 if label == "inputs" else 36,
                label=label,
                depthshade=False,
            )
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
