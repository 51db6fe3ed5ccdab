import re
from dataclasses import asdict, replace
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.data import bundled_digits
from neuroloom.hdl.export import export
from neuroloom.report import pictures, report_page, with_checks
from support.stored import FOLDER, every_kind, stored

pytestmark = pytest.mark.filterwarnings("ignore:.*(saturated|not trained on)")
AWKWARD = ('<script>alert("x")</script>', "a\n*/ endmodule $\\frac{", "مرحبا")


def page_of(model):
    record = asdict(nl.open_build(FOLDER).record) | {"board": "<b>mine</b>"}
    return report_page(model, nl.core_for(model), find_board("icebreaker").chip, record)


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


@every_kind
def test_the_page_is_self_contained_and_names_stay_text(kind):
    model, _ = stored(kind)
    model = replace(model, classes=(*AWKWARD, *model.classes[3:])[: len(model.classes)])
    page = page_of(model)
    sources = [
        attributes[key]
        for _, attributes in tags(page)
        for key in ("src", "href")
        if key in attributes
    ]
    assert all(source.startswith("data:image/png") for source in sources)
    assert len(sources) >= (0 if kind == "amaxnet" else 2)
    assert "script" not in [tag for tag, _ in tags(page)]
    assert "&lt;b&gt;mine" in page
    assert kind == "amaxnet" or f"{model.training['train_accuracy']:.2%}" in page


def test_names_never_reach_the_verilog():
    model = replace(stored("nnc")[0], classes=AWKWARD)
    assert export(nl.core_for(model)).verilog == export(nl.core_for(stored("nnc")[0])).verilog


def test_only_checks_that_ran_are_shown_as_run():
    page = page_of(stored("nnc")[0])
    assert page.count("not run") == 5
    page = with_checks(page, {"virtual board": {"samples": 20, "mismatches": 3}})
    assert page.count("not run") == 4
    assert re.search('virtual board.*class="bad">3 mismatches in 20 samples', page)


def test_a_cascade_has_the_papers_pictures():
    drawn = pictures(stored("cascade")[0], bundled_digits().take(slice(60)))
    assert set(drawn) == {"patterns", "bank", "confusion", "failures", "error-reject", "recall"}
    assert all(np.asarray(Image.open(BytesIO(png))).std() > 10 for png in drawn.values())
