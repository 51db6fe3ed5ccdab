"""Pictures of what a model has learned."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..model import Model
from ..registry import KINDS, Pictures
from .drawing import colour_scale, drawing, short, tiles

_MOST_TILES = 40


def parameter_pictures(model: Model) -> Pictures:
    found: Pictures = {}
    KINDS[model.network.kind].draw_parameters(found, model)
    return found


def class_captions(model: Model, indices: Iterable[int]) -> list[str]:
    return [short(model.classes[index]) for index in indices]


def feature_shape(model: Model) -> tuple[int, int] | None:
    """The rows and columns of the core's features, if they are a grey picture."""
    if model.preprocess:
        return model.preprocess.picture_shape
    return model.schema.image_shape if model.schema.channels == 1 else None


def draw_rows(
    into: Pictures,
    name: str,
    title: str,
    values: Any,
    captions: Sequence[str],
    shape: Any,
    *,
    signed: bool = True,
) -> None:
    """Each row as a picture where it is one, and otherwise all as one heat map."""
    chosen = np.linspace(0, len(values) - 1, min(len(values), _MOST_TILES)).astype(int)
    if len(chosen) < len(values):
        title += f" ({len(chosen)} of {len(values)})"
    shown, captions = values[chosen], [captions[i] for i in chosen]
    if shape and shape[0] * shape[1] == values.shape[1]:
        tiles(into, name, title, shown.reshape(-1, *shape), captions, signed=signed)
        return
    with drawing(into, name, 8, 1.2 + 0.14 * len(shown)) as figure:
        axes, look = figure.subplots(), colour_scale(shown, signed=signed)
        extent = (0.5, values.shape[1] + 0.5, len(shown) - 0.5, -0.5)
        image = axes.imshow(shown, aspect="auto", interpolation="nearest", extent=extent, **look)
        figure.colorbar(image)
        axes.set(title=title, xlabel="feature")
        axes.set_yticks(range(len(shown)), captions, fontsize=7)
