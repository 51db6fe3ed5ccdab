"""Where the benchmarks find their data and keep their work.

Work is kept under a hash of the source that made it, so no result outlives that source.
"""

import fcntl
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
SOURCE = ("reference", "hdl", "boards", "sim", "neuroloom")

Table = list[tuple[object, ...]]
"""A header, then the rows."""
Tables = dict[str, Table | str]
"""By their names in the docs. A text is a command's output."""


def source_hash(places: Iterable[str], root: Path = ROOT) -> str:
    """Of these files and folders, and the versions of all installed packages."""
    paths = [p for place in places for p in (root / place, *sorted((root / place).rglob("*")))]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    contents = [(path.relative_to(root).as_posix(), path.read_bytes()) for path in files]
    versions = sorted({(own.name, own.version) for own in distributions()})
    return hashlib.sha256(repr((contents, versions)).encode()).hexdigest()[:16]


def module_hash(name: str) -> str:
    """Of one of the benchmark's modules, those that it imports, and the examples."""
    found, waiting = set(), [name]
    while waiting:
        found.add(own := f"benchmarks/{waiting.pop()}.py")
        imports = re.findall(r"from \.(\w*) import (\w+)", (ROOT / own).read_text())
        waiting += [a or b for a, b in imports if f"benchmarks/{a or b}.py" not in found]
    return source_hash(["examples", *sorted(found)])


OUTPUT = ROOT / "build" / "bench" / source_hash(SOURCE)
PEERS = OUTPUT.with_name("peers")
"""A peer's results do not depend on our generator, and are kept by the hash of their own source."""


@contextmanager
def alone(path: Path) -> Iterator[None]:
    """Two parts that run at once may need the same model or build."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f"{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def kept(path: Path, measure: Callable[[], Any]) -> Any:
    """The JSON value at ``path``, measured if it is not there."""
    with alone(path):
        if not path.exists():
            draft = path.with_name(f"{path.name}.part")
            draft.write_text(json.dumps(measure(), default=str))
            draft.replace(path)
        return json.loads(path.read_text())


def digest(*ingredients: object) -> str:
    return hashlib.sha256(repr(ingredients).encode()).hexdigest()[:20]


def data_folder() -> Path:
    folder = Path(os.environ.get("NEUROLOOM_DATA", ""))
    if not (folder / "uci").is_dir():
        raise SystemExit("this part needs data: set NEUROLOOM_DATA as docs/performance.md says")
    return folder


def keep_picture(name: str, png: bytes) -> None:
    """For docs/images."""
    (OUTPUT / "images").mkdir(parents=True, exist_ok=True)
    (OUTPUT / "images" / f"{name}.png").write_bytes(png)


def markdown(table: Table | str) -> str:
    if isinstance(table, str):
        return f"```text\n{table}```\n"
    header, *rows = table
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
