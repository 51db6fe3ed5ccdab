"""Imports run one way, folders stay small, names have one meaning, and the wheel is whole."""

import ast
import tomllib
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ("reference", "hdl", "boards", "sim", "neuroloom")
MOST_FILES = 20


def package_of(path):
    parts = path.relative_to(ROOT).parent.parts
    return ".".join(parts if parts[0] == "neuroloom" else ("neuroloom", *parts))


def module_of(path):
    return f"{package_of(path)}.{path.stem}"


SOURCES = {
    module_of(path): path.read_text() for layer in LAYERS for path in (ROOT / layer).rglob("*.py")
}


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


def imported_files(module, sources):
    """A name that is not itself a module comes from its module, or its package's `__init__`."""
    for name in imported_modules(sources[module], module.rpartition(".")[0]):
        home = name.rpartition(".")[0]
        candidates = (name, f"{name}.__init__", home, f"{home}.__init__")
        yield from [candidate for candidate in candidates if candidate in sources][:1]


def circles(sources):
    """For each package with a circle among its modules and subpackages, the imports of one."""
    graphs = defaultdict(lambda: defaultdict(dict))
    for module in sources:
        for imported in imported_files(module, sources):
            package = []
            for importer, target in zip(module.split("."), imported.split("."), strict=False):
                if importer != target:
                    graphs[".".join(package)][importer][target] = f"{module} imports {imported}"
                    break
                package.append(importer)
    found = {}
    for package, graph in graphs.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            found[package] = [graph[later][earlier] for earlier, later in pairwise(error.args[1])]
    return found


def test_no_import_runs_in_a_circle():
    assert circles(SOURCES) == {}


@pytest.mark.parametrize(
    "planted",
    [
        {"p.a": "from . import b", "p.b": "def late():\n    from .a import x"},
        {"p.__init__": "from .a import x", "p.a": "from . import y"},
        {"p.a.x": "from ..b.x import x", "p.b.x": "", "p.b.y": "import p.a.y", "p.a.y": ""},
    ],
)
def test_a_planted_circle_is_found(planted):
    assert list(circles(planted)) == ["p"]


def test_no_folder_has_too_many_files():
    files = [
        path
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    counts = Counter(path.parent for path in files)
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_no_class_name_has_two_meanings():
    homes = defaultdict(list)
    for module, source in SOURCES.items():
        for node in ast.parse(source).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_golden_models_know_nothing_of_amaranth():
    for path in (ROOT / "reference").rglob("*.py"):
        assert not [
            m for m in imported_modules(path.read_text(), package_of(path)) if "amaranth" in m
        ]


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {package_of(path) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    assert found == set(listed)
