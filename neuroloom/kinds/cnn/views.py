"""A CNN's diagram and kernels."""

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Cnn, Convolution
from ...reference.fixed import Ints
from ...reference.layout import Fields
from ...reference.models.cnn import shape_text
from ...reference.models.windows import MapShape
from ...registry import DiagramBox, Pictures
from ...report.diagram import array_stages
from ...report.parameters import draw_rows

_MOSAIC_SIDE = 3


def stages(network: Cnn, plan: Plan) -> list[DiagramBox]:
    names = [
        _layer_text(layer, network.shapes[layer.reach.maps[0]], shape)
        for layer, shape in zip(network.layers, network.shapes[1:], strict=True)
    ]
    return [*array_stages(names, plan), ("Output stage", "arg-max")]


def _layer_text(layer: Convolution, before: MapShape, after: MapShape) -> str:
    geometry = layer.reach
    if geometry.window.size == before[:2] and geometry.groups == 1:
        return f"dense to {shape_text(after)}"
    sides = geometry.window.size[1:] if before[0] == 1 else geometry.window.size
    kind = "depthwise" if geometry.groups > 1 else "convolution"
    kind = "sum" if len(geometry.maps) > 1 else kind
    pooled = f" and {geometry.pooling.kind} pooling" if geometry.pooling else ""
    return f"{'x'.join(map(str, sides))} {kind}{pooled} to {shape_text(after)}"


def draw_parameters(into: Pictures, network: Cnn, model: Model) -> None:
    layer, title = network.layers[0], "Kernels of the first layer"
    (rows, columns), count = layer.reach.window.size, len(layer)
    # A signal's channels go one below another, and a picture's side by side.
    by_channel = layer.weights.reshape(count, rows, columns, -1).transpose(0, 1, 3, 2)
    shape = (by_channel.shape[2], columns) if rows == 1 else (rows, layer.fan_in // rows)
    tiles = shape if columns > 1 else None
    draw_rows(into, "weights", title, by_channel.reshape(count, -1), [""] * count, tiles)


def shown_beside(network: Cnn, rows: Ints, result: Fields) -> dict[str, Ints]:
    """The first channels of the first layer's map side by side, as the golden model has them."""
    first = network.maps(rows[:1])[1][0, :, :, : _MOSAIC_SIDE**2]
    if min(first.shape[:2]) == 1:
        return {}
    tiles = np.pad(first, ((0, 1), (0, 1), (0, -first.shape[2] % _MOSAIC_SIDE)))
    tiles = tiles.reshape(*tiles.shape[:2], -1, _MOSAIC_SIDE).transpose(2, 0, 3, 1)
    mosaic = tiles.reshape(tiles.shape[0] * tiles.shape[1], -1)
    return {"Layer 1, by the golden model": mosaic[:-1, :-1]}
