"""A logic network's diagram, and the inputs that it reads."""

from collections import Counter

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Logic
from ...registry import DiagramBox, Pictures
from ...report.drawing import drawing, short

_MOST_BARS = 30


def stages(network: Logic, plan: Plan | None) -> list[DiagramBox]:
    layers = enumerate(network.layers, 1)
    return [
        *((f"Layer {number}", f"{len(layer):,} four-input tables") for number, layer in layers),
        ("Popcounts", f"for {network.class_count} classes"),
        ("Arg-max", "the greatest, and its margin"),
    ]


def draw_parameters(into: Pictures, network: Logic, model: Model) -> None:
    step, schema = model.preprocess, model.schema
    readers = Counter(bit for table in network.layers[0].sources.tolist() for bit in set(table))
    by_bit = np.array([readers[bit] for bit in range(network.features)])
    if step is None or (reads := step.by_pixel(by_bit, schema)) is None:
        return
    what = "features" if schema.image_shape is None else "pixels"
    title = f"{np.count_nonzero(reads):,} of {len(reads):,} {what} are read"
    if schema.image_shape is not None:
        with drawing(into, "inputs", 4.6, 3.8) as figure:
            axes = figure.subplots()
            shown = np.ma.masked_equal(reads.reshape(schema.image_shape), 0)
            figure.colorbar(axes.imshow(shown, cmap="viridis_r"), label="tables that read it")
            axes.set(title=f"{title}; white ones are not", xticks=[], yticks=[])
        return
    most = np.argsort(-reads, kind="stable")[:_MOST_BARS]
    names = schema.feature_names or [f"x{i + 1}" for i in range(len(reads))]
    with drawing(into, "inputs", 6.5, 1.1 + 0.18 * len(most)) as figure:
        axes = figure.subplots()
        axes.barh(range(len(most)), reads[most])
        axes.set_yticks(range(len(most)), [short(names[i], 28) for i in most])
        title += "; these most" if len(most) < len(reads) else ""
        axes.set(title=title, xlabel="table inputs")
        axes.invert_yaxis()
