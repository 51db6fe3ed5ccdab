"""The demo's model on scripted drawings."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import neuroloom as nl
from neuroloom.demo.digits import run_demo
from neuroloom.page.drawing import Style

from ..results import Table, table_of
from ..synthetic.drawings import drawings


def on_drawings() -> Table:
    with TemporaryDirectory() as folder:
        demo = run_demo(Path(folder))
        model = nl.load_model(demo.model)
    names, digits, pictures = map(np.array, zip(*drawings(), strict=True))
    style, manners = Style.of(model), np.char.partition(names, "-")[:, 0]
    right = np.array(model.predict([style.sample(picture) for picture in pictures])) == digits
    groups = {manner: right[manners == manner] for manner in dict.fromkeys(manners.tolist())}
    row = {name: f"{hits.sum()} of {len(hits)}" for name, hits in (groups | {"all": right}).items()}
    return table_of(row | {"Held-out real digits": f"{demo.held_out.accuracy:.1%}"})
