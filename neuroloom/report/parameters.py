"""Pictures of what a model has learned."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..model import Model
from ..registry import KINDS
from .drawing import drawing, short, tiles

_MOST_TILES = 40


def parameter_pictures(model: Model) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    KINDS[model.network.kind].draw_parameters(found, model)
    return found


def class_captions(model: Model, indices: Iterable[int]) -> list[str]:
    return [short(model.classes[index]) for index in indices]


def draw_rows(
    into: dict[str, bytes],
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
        axes, limit = figure.subplots(), np.abs(shown).max() or 1
        look = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if signed else {"cmap": "gray_r"}
        extent = (0.5, values.shape[1] + 0.5, len(shown) - 0.5, -0.5)
        figure.colorbar(
            axes.imshow(shown, aspect="auto", interpolation="nearest", extent=extent, **look)
        )
        axes.set(title=title, xlabel="feature")
        axes.set_yticks(range(len(shown)), captions, fontsize=7)
