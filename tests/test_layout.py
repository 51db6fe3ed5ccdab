"""Imports run one way, and the wheel holds every package."""

import ast
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ("reference", "hdl", "boards", "sim", "neuroloom")


def package_of(path):
    parts = path.relative_to(ROOT).parent.parts
    return ".".join(parts if parts[0] == "neuroloom" else ("neuroloom", *parts))


def imported_modules(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def layer_of(module):
    parts = module.split(".")
    if parts[0] != "neuroloom":
        return -1
    return LAYERS.index(parts[1] if parts[1:] and parts[1] in LAYERS else "neuroloom")


def upward_imports(source, package):
    return [m for m in imported_modules(source, package) if layer_of(m) > layer_of(package)]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_no_layer_imports_one_above_it(layer):
    for path in (ROOT / layer).rglob("*.py"):
        assert upward_imports(path.read_text(), package_of(path)) == [], path


@pytest.mark.parametrize(
    "line", ["from .. import sim", "import neuroloom", "from ..model import M"]
)
def test_a_planted_upward_import_is_found(line):
    assert upward_imports(line, "neuroloom.hdl")


def test_the_golden_models_know_nothing_of_amaranth():
    for path in (ROOT / "reference").rglob("*.py"):
        assert not [
            m for m in imported_modules(path.read_text(), package_of(path)) if "amaranth" in m
        ]


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {package_of(path) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    assert found == set(listed)
