"""Where the benchmarks keep their work, and the hashes that say when it is still good."""

import ast
import fcntl
import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
WORK = Path(os.environ.get("NEUROLOOM_BENCH_WORK", ROOT / "build" / "bench")).absolute()
"""Several copies of the source may share it."""


def digest(*ingredients: object) -> str:
    return hashlib.sha256(repr(ingredients).encode()).hexdigest()[:16]


def code_digest(*folders: Path) -> str:
    """Of the Python in these folders, without its comments, docstrings and layout."""
    paths = (path for folder in folders for path in sorted(folder.rglob("*.py")))
    return digest(*(_bare_code(path.read_text()) for path in paths))


def _bare_code(source: str) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
    return ast.dump(tree)


def tool_versions() -> list[str]:
    return [version(f"yowasp-{tool}") for tool in ("yosys", "nextpnr-ice40", "nextpnr-ecp5")]


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Two parts that run at once may need the same model or build."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f"{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def write_json(path: Path, value: object) -> None:
    """Atomically, so that an interrupted run leaves no half of a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{path.name}.part")
    temporary.write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    temporary.replace(path)


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def cached(path: Path, compute: Callable[[], Any]) -> Any:
    """The JSON value at ``path``, computed if it is not there."""
    with locked(path):
        if not path.exists():
            write_json(path, compute())
        return read_json(path)
