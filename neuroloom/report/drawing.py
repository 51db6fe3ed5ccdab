"""matplotlib, set up so that a user's text is only ever text."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import numpy as np

from ..registry import Pictures
from .fonts import can_draw, families_for

_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextmanager
def drawing(into: Pictures, name: str, width: float, height: float) -> Iterator[Any]:
    """A figure of that many inches, which ends up as a PNG under ``name``."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    # Matplotlib warns of a layout that long labels crowd, and draws it well enough.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for text in figure.findobj(Text):
            if not text.get_text().isascii():
                text.set_fontfamily(families_for(text.get_text()))
        figure.savefig(content := BytesIO(), format="png", dpi=100, metadata={"Software": None})
    into[name] = content.getvalue()


def short(name: str, most: int = 12) -> str:
    """On one line, and with an escape for a character that would be drawn as a box."""
    text = " ".join(name.split())
    text = "".join(c if c >= " " and can_draw(c) else ascii(c)[1:-1] for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def colour_scale(values: Any, *, signed: bool) -> dict[str, Any]:
    """For ``imshow``. Dark is high or, where ``signed``, red is positive."""
    limit = np.abs(values).max() or 1
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if signed else {"cmap": "gray_r"}


def tiles(
    into: Pictures,
    name: str,
    title: str,
    pictures: Any,
    captions: Sequence[str],
    *,
    columns: int = 10,
    signed: bool = False,
) -> None:
    """Small pictures in rows, each with a colour scale of its own."""
    columns = min(columns, len(pictures))
    rows = -(-len(pictures) // columns)
    with drawing(into, name, max(4, 0.85 * columns), 0.95 * rows + 0.4) as figure:
        figure.suptitle(title)
        places = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes in places[len(pictures) :]:
            axes.set_visible(False)
        for axes, picture, caption in zip(places, pictures, captions, strict=False):
            axes.imshow(picture, interpolation="nearest", **colour_scale(picture, signed=signed))
            axes.set(xticks=[], yticks=[])
            axes.set_title(caption, fontsize=7, pad=2)
            axes.spines[:].set(visible=True, color="0.8")
