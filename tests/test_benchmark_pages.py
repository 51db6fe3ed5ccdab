"""The docs' figures are the published results, and those are of today's Verilog."""

import sys
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import pytest

ROOT = Path(__file__).parent.parent
_NEED_A_PEER = ("benchmarks.hardware.alkaid_circuits", "benchmarks.accuracy.torchlogix_run")


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])


def test_the_verilog_behind_every_figure_is_as_it_was_measured():
    from benchmarks.parts import stale_parts
    from benchmarks.results import RESULTS
    from benchmarks.workspace import read_json

    stale = stale_parts(read_json(RESULTS)["parts"])
    assert not stale, f"run `make bench`, which will measure: {' '.join(stale)}"


def test_a_fingerprint_sees_a_changed_gate_and_no_comment(monkeypatch):
    from dataclasses import replace

    from benchmarks import fingerprints

    stand_in = fingerprints.STAND_INS["hamming-latency"]
    design = fingerprints.export(stand_in.core())

    def digest_of(verilog):
        monkeypatch.setattr(fingerprints, "export", lambda _: replace(design, verilog=verilog))
        return stand_in.digest()

    before = digest_of(design.verilog)
    assert digest_of(design.verilog.replace("// ", "// reworded ")) == before
    assert digest_of(design.verilog.replace(" & ", " | ")) != before


def test_only_the_parts_of_a_changed_stand_in_are_stale(monkeypatch):
    from benchmarks import parts

    monkeypatch.setattr(parts, "stand_in_digest", lambda name: name)
    published = {name: {"fingerprint": part.fingerprint()} for name, part in parts.PARTS.items()}
    assert parts.stale_parts(published) == []
    monkeypatch.setattr(parts, "stand_in_digest", lambda name: name.replace("cnn-up5k", "changed"))
    del published["onnx"]
    assert parts.stale_parts(published) == ["cnn-icebreaker", "fashion-icebreaker", "link", "onnx"]


def test_a_model_outlives_a_comment_but_not_a_change_of_code(tmp_path):
    from benchmarks.workspace import code_digest

    (source := tmp_path / "a.py").write_text('"""Old."""\nx = 1')
    before = code_digest(tmp_path)
    source.write_text('"""New."""\n\nx = 1  # Why.')
    assert code_digest(tmp_path) == before
    source.write_text('"""Old."""\nx = 2')
    assert code_digest(tmp_path) != before


def test_a_measurement_rewrites_its_own_rows_alone(tmp_path, monkeypatch):
    from benchmarks import results
    from benchmarks.pages import joined_tables, with_tables
    from benchmarks.workspace import read_json, write_json

    published, waiting = tmp_path / "results.json", tmp_path / "waiting"
    write_json(published, {"parts": {}})
    monkeypatch.setattr(results, "UNPUBLISHED", waiting)
    for name, value in (("p", 1), ("q", 2), ("p", r"\1")):
        results.record_part(name, "abc", {"both": [("H",), (value,)]})
        results.publish(waiting, published, tmp_path)
    assert not list(waiting.glob("*/*"))
    tables = joined_tables(part["tables"] for part in read_json(published)["parts"].values())
    page = "a\n<!-- bench: both -->\nold\n<!-- end -->\n"
    assert with_tables(page, tables) == page.replace("old", "| H |\n| --- |\n| \\1 |\n| 2 |")


def test_a_peer_is_measured_only_under_a_new_key(tmp_path, monkeypatch):
    from benchmarks import results
    from benchmarks.workspace import write_json

    write_json(tmp_path / "results.json", {"peers": {"peer": {"key": "old", "figures": 1}}})
    monkeypatch.setattr(results, "RESULTS", tmp_path / "results.json")
    monkeypatch.setattr(results, "UNPUBLISHED", tmp_path)
    assert [results.peer_figures("peer", key, lambda: 2) for key in ("old", "new")] == [1, 2]


def test_the_pages_show_each_published_table_once_and_unedited():
    from benchmarks.pages import PAGES, marked_tables, with_tables
    from benchmarks.parts import published_tables

    tables, texts = published_tables(), [page.read_text(encoding="utf-8") for page in PAGES]
    assert sorted(name for text in texts for name in marked_tables(text)) == sorted(tables)
    for text in texts:
        assert with_tables(text, tables) == text, "run: python -m benchmarks --publish"


def test_every_module_imports_and_every_part_has_its_function():
    from benchmarks.parts import ON_REQUEST, PARTS

    for module in walk_packages([str(ROOT / "benchmarks")], "benchmarks."):
        if module.name not in _NEED_A_PEER:
            import_module(module.name)
    assert all(callable(part.load()) for part in (PARTS | ON_REQUEST).values())
