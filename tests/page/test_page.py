"""The drawing page in headless Chromium, with a virtual board behind it."""

import http.client
import json
import os
import shutil
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect, sync_playwright

from neuroloom import connect, load_model, open_build, read_dataset, train_hopfield, train_mlp
from neuroloom.lessons import taught
from neuroloom.model.file import tag_of
from neuroloom.page import PageServer
from neuroloom.page.backend import PageBackend
from support.stored import stored
from support.tables import passengers
from support.tools import needs

pytestmark = pytest.mark.slow

TURN = np.linspace(0, 2 * np.pi, 25)
STROKES = {
    "0": [list(zip(0.5 + 0.3 * np.sin(TURN), 0.5 - 0.5 * np.cos(TURN), strict=True))],
    "1": [[(0.5, 0), (0.5, 1)]],
    "4": [[(0.55, 0), (0.15, 0.62), (0.85, 0.62)], [(0.68, 0.25), (0.6, 1)]],
    "7": [[(0.2, 0), (0.8, 0), (0.4, 1)]],
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
DESKTOP = {"width": 980, "height": 640}


def screenshot(page, name):
    if folder := os.environ.get("NEUROLOOM_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


@pytest.fixture(scope="module")
def server(demo):
    with connect(demo.build, virtual=True) as device, PageServer(device) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def page(server):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport=DESKTOP)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(server.url)
        expect(page.locator("#board")).to_contain_text("Virtual board")
        yield page
        assert not errors
        assert all(url.startswith(server.url) for url in requests)


def draw(page, strokes, size, left, top):
    """Returns the reply to the last stroke."""
    page.click("#clear")
    pad = page.locator("#pad").bounding_box()
    for stroke in strokes:
        points = [(pad["x"] + left + size * x, pad["y"] + top + size * y) for x, y in stroke]
        page.mouse.move(*points[0])
        page.mouse.down()
        for point in points[1:]:
            page.mouse.move(*point, steps=2)
        with page.expect_response("**/classify") as response:
            page.mouse.up()
    return response.value.json()


@needs("chromium")
def test_a_misread_drawing_is_taught_until_it_is_read_right(page, pupil, tmp_path):
    def press(name, action):
        with page.expect_response(f"**/{action}") as response:
            page.get_by_role("button", name=name, exact=True).click()
        expect(page.locator("#lesson button").first).to_be_enabled()
        return response.value.json()

    expect(page.locator("#learning")).to_be_hidden()
    page = page.context.browser.new_page(viewport={"width": 980, "height": 760})
    with connect(pupil.build, virtual=True) as device, PageServer(device) as server, page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(server.url)
        expect(page.get_by_role("button", name="7", exact=True)).to_be_disabled()
        fallen_seven = [[(0.9, 0.2), (0.9, 0.8), (0, 0.4)]]
        misread = draw(page, fallen_seven, 220, 50, 50)["answer"]
        assert misread != "7"
        assert any(press("7", "teach")["answer"] == "7" for _ in range(5))
        expect(page.locator("#answer")).to_have_text("7")
        expect(page.locator("#verdict")).to_contain_text("The hardware equals its model.")
        screenshot(page, "teaching")

        draw(page, [[(0, 0), (1, 1)], [(1, 0), (0, 1)]], 220, 50, 50)
        page.fill("#name", "<b>x")
        press("Teach", "teach")
        assert any(press("<b>x", "teach")["answer"] == "<b>x" for _ in range(5))
        assert draw(page, fallen_seven, 220, 50, 50)["answer"] == "7"
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(tmp_path / "saved.model")
        saved = load_model(tmp_path / "saved.model")
        assert (saved.classes[-1], tag_of(saved)) == ("<b>x", tag_of(device.model))

        page.on("dialog", lambda dialog: dialog.accept())
        press("Back to the original", "revert")
        expect(page.locator("#answer")).to_have_text(misread)
        expect(page.locator("#classes button")).to_have_count(9)
        assert server.answers.mismatches == 0
        server.shutdown()


@needs("chromium")
@pytest.mark.parametrize(("size", "left", "top"), [(110, 190, 20), (240, 5, 70)])
@pytest.mark.parametrize("digit", STROKES)
def test_drawn_digits_are_named(page, digit, size, left, top):
    assert draw(page, STROKES[digit], size, left, top)["answer"] == digit
    expect(page.locator("#answer")).to_have_text(digit, timeout=1000)
    expect(page.locator("#golden")).to_have_text(digit)
    expect(page.locator("#verdict")).to_contain_text("may still be wrong")
    if digit == "4":
        screenshot(page, "live")


@needs("chromium")
def test_an_image_file_and_a_picked_sample(page, tmp_path):
    image = Image.new("L", (90, 140))
    ImageDraw.Draw(image).ellipse((20, 20, 70, 110), outline=255, width=8)
    image.save(tmp_path / "white on black.png")
    page.set_input_files("#file", tmp_path / "white on black.png")
    expect(page.locator("#answer")).to_have_text("0")
    page.get_by_label("Sample 7", exact=True).click()
    expect(page.locator("#answer")).to_have_text("6")
    expect(page.locator("#label")).to_have_text("6")


@needs("chromium")
def test_on_a_phone_the_answer_is_in_view_with_the_whole_pad(page):
    page.set_viewport_size({"width": 360, "height": 640})
    page.click("#clear")
    page.evaluate("scrollTo(0, 0)")
    before = page.locator("#pad").bounding_box()
    page.mouse.move(180, before["y"] + 40)
    page.mouse.down()
    page.mouse.move(180, before["y"] + 260)
    page.mouse.up()
    expect(page.locator("#answer")).to_have_text("1")
    assert page.locator("#pad").bounding_box() == before
    for part in ("#answer", "#pad"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    screenshot(page, "phone")
    page.set_viewport_size(DESKTOP)


@needs("chromium")
@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
def test_a_table_model_shows_its_values_and_true_labels(page, demo):
    table = passengers().replace({"upper": "<b>upper</b>"})
    model = train_hopfield(read_dataset(table), hold_out=False)
    wrong = int((np.array(model.predict(model.examples)) != model.example_labels).argmax())
    link = SimpleNamespace(run=model.network.predict, port=SimpleNamespace(name="none"))
    device = SimpleNamespace(model=model, link=link, virtual=True, build=open_build(demo.build))
    with PageServer(device) as server, page.context.browser.new_page(viewport=DESKTOP) as tab:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab.goto(server.url)
        expect(tab.locator("thead th")).to_have_text(
            ["", "True label", "Deck", "Age", "Fare", "Port"]
        )
        first = table[table["Survived"] == "yes"].iloc[0]
        expect(tab.locator("tbody tr").nth(1)).to_contain_text(f"yes{first['Deck']}{first['Age']}")
        expect(tab.locator("tbody")).to_contain_text("<b>upper</b>")
        tab.get_by_label(f"Sample {wrong + 1}", exact=True).click()
        expect(tab.locator("#verdict")).to_contain_text("not the true label")
        expect(tab.locator("#label")).to_have_text(model.example_labels[wrong])
        screenshot(tab, "table")
        server.shutdown()


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, {"example": 3}, 200),
        ({"Origin": "http://elsewhere.example"}, {"example": 3}, 403),
        ({"Host": "elsewhere.example"}, {"example": 3}, 403),
        ({"Content-Length": "99999999"}, {}, 413),
        ({"Content-Type": "text/plain"}, {"example": 3}, 415),
        ({}, {"example": -1}, 400),
        ({}, {"width": 2, "height": 2, "grey": "AAAA"}, 400),
        ({}, {"width": 3, "height": 1, "grey": "AAAA"}, 400),
    ],
)
def test_only_good_requests_from_its_own_page_are_served(server, headers, body, status):
    assert server.server_address[0] == "127.0.0.1"
    connection = http.client.HTTPConnection(*server.server_address, timeout=20)
    connection.request(
        "POST", "/classify", json.dumps(body), {"Content-Type": "application/json"} | headers
    )
    assert connection.getresponse().status == status


@pytest.mark.parametrize(("kind", "title"), [("hopfield", "hardware"), ("cascade", "golden model")])
def test_a_memorys_restored_pattern_is_shown_and_says_whose_it_is(kind, title):
    model, _ = stored(kind)
    link = SimpleNamespace(run=model.network.predict)
    reply = PageBackend(SimpleNamespace(model=model, link=link)).classify(b'{"example": 0}')
    memory = getattr(model.network, "memory", model.network)
    restored = memory.compute({"features": model.encode(model.examples[:1])})["pattern"][0]
    picture = reply["returned"][f"Restored by the {title}"]
    assert picture["width"] == picture["height"]
    assert picture["ink"] == (255 * restored).tolist()


@contextmanager
def table_page(page, demo, viewport):
    """Of a model that learns, with the golden model in place of a board."""
    model = train_mlp(read_dataset(passengers()), learns=True, hidden=8, hold_out=False)
    device = SimpleNamespace(model=model, virtual=True, build=open_build(demo.build))
    device.link = SimpleNamespace(
        run=lambda rows: device.model.network.predict(rows), port=SimpleNamespace(name="none")
    )

    def take(lessons):
        device.model = lessons.golden_outcome()
        return SimpleNamespace(mismatches=0, messages=[], labels=["no"])

    device.take = take
    with PageServer(device) as server, page.context.browser.new_page(viewport=viewport) as tab:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab.goto(server.url)
        yield tab, device
        server.shutdown()


@needs("chromium")
@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
def test_a_reading_is_typed_answered_and_taught_on_a_phone(page, demo):
    with table_page(page, demo, {"width": 375, "height": 720}) as (tab, device):
        first, classify = device.model, tab.get_by_role("button", name="Classify")
        tab.get_by_label("Deck").select_option("hold")
        tab.get_by_label("Age").fill("old")
        classify.click()
        expect(tab.get_by_role("alert")).to_contain_text("Age: 'old' is not a number")
        expect(tab.get_by_label("Age")).to_be_focused()
        for age, answer in ("5", "yes"), ("70", "no"):
            tab.get_by_label("Age").fill(age)
            expect(tab.get_by_role("button", name="yes", exact=True)).to_be_disabled()
            classify.click()
            expect(tab.locator("#answer")).to_have_text(answer)
        expect(tab.locator("#notes")).to_contain_text("Fare")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
        tab.get_by_role("button", name="yes", exact=True).click()
        expect(tab.locator("#learned")).to_contain_text("Lesson 1")
        reading = pd.DataFrame({"Deck": ["hold"], "Age": [70], "Fare": [np.nan], "Port": [None]})
        assert tag_of(device.model) == tag_of(taught(first, reading, ["yes"]))


@needs("chromium")
@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
def test_only_a_lost_connection_is_called_one(page, demo):
    with table_page(page, demo, DESKTOP) as (tab, device):
        sample, verdict = tab.get_by_label("Sample 1", exact=True), tab.locator("#verdict")
        device.link.run = lambda rows: 1 / 0
        sample.click()
        expect(verdict).to_contain_text("ZeroDivisionError")
        for answer, shown in (
            (lambda route: route.fulfill(body="{"), "could not be read"),
            (lambda route: route.fulfill(body="{}"), "The page failed"),
            (lambda route: route.abort(), "No connection"),
        ):
            tab.route("**/classify", answer, times=1)
            sample.click()
            expect(verdict).to_contain_text(shown)
        device.link.port = None
        tab.reload()
        expect(verdict).to_contain_text("AttributeError")


@needs("chromium")
def test_on_a_phone_the_report_breaks_no_number(page, demo):
    broken_numbers = """() => [...document.querySelectorAll("td")].flatMap(({ firstChild: text }) =>
        [...(text?.data ?? "").matchAll(/\\d[\\d,.%]*/g)].filter((number) => {
            const range = new Range();
            range.setStart(text, number.index);
            range.setEnd(text, number.index + number[0].length);
            return range.getClientRects().length > 1;
        }).map(String))"""
    report = (demo.build / "report.html").read_text()
    with page.context.browser.new_page(viewport={"width": 375, "height": 720}) as tab:
        tab.set_content(report)
        assert tab.evaluate(broken_numbers) == []
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
        tab.add_style_tag(content="td { overflow-wrap: anywhere; max-width: 1em; }")
        assert tab.evaluate(broken_numbers)
