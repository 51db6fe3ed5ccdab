"""The benchmark writes the docs' figures, and never from a result of other source."""

import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])


def test_any_change_to_the_source_moves_the_results(tmp_path):
    from benchmarks.common import source_hash

    (tmp_path / "hdl" / "__pycache__").mkdir(parents=True)
    (tmp_path / "hdl" / "a.py").write_text("x = 1")
    before = source_hash(["hdl"], tmp_path)
    (tmp_path / "hdl" / "__pycache__" / "a.pyc").write_text("any")
    assert source_hash(["hdl"], tmp_path) == before
    (tmp_path / "hdl" / "a.py").write_text("x = 2")
    assert source_hash(["hdl"], tmp_path) != before


def test_a_table_is_written_only_when_all_its_parts_are_measured():
    from benchmarks.pages import whole_tables, with_tables

    page = "a\n<!-- bench: both -->\nold\n<!-- end -->\n<!-- bench: one -->\nold\n<!-- end -->\n"
    feeds = {"p": ("both", "one"), "q": ("both",)}
    results = {"p": {"both": [["H"], [1]], "one": [["K"], [r"\1"]]}}
    assert with_tables(page, whole_tables(feeds, results)) == page.replace(
        "one -->\nold\n", "one -->\n| K |\n| --- |\n| \\1 |\n"
    )
    results["q"] = {"both": [["H"], [2]]}
    assert "| H |\n| --- |\n| 1 |\n| 2 |\n" in with_tables(page, whole_tables(feeds, results))


def test_every_marked_table_has_its_parts_and_every_part_its_place():
    from benchmarks.pages import PAGES, marked_tables
    from benchmarks.parts import PARTS

    marked = [name for page in PAGES for name in marked_tables((ROOT / page).read_text())]
    assert sorted(marked) == sorted({name for part in PARTS.values() for name in part.tables})
