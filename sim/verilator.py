"""Compiles simulations with Verilator, and caches them for the next run.

For a small design, most of g++'s time goes into Verilator's runtime library and its headers. So
the library's objects and a precompiled header are cached too, and the generated C++ is joined into
few translation units (a unity build).
"""

import hashlib
import logging
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

from ..hdl.tool_choice import ask_program
from ..hdl.tools import run
from ..reference import ToolError
from .standalone.run import verilator_environment

log = logging.getLogger(__name__)

_KEPT_ENTRIES = {"sim": 200, "runtime": 3}
_COCOTB_NEEDS = (5, 36)
_UNIT_BYTES = 1_500_000
_SKIPPED_PASSES = "-fno-tree-pta -fno-tree-dse -fno-dse -fno-tree-dominator-opts"
"""GCC is slow at these in Verilator's long functions, which gain little from them."""


def missing_for_verilator(*, for_cocotb: bool = True) -> str | None:
    """What must be installed before Verilator can be used, if anything."""
    if not verilator_environment() and _system_version() < (_COCOTB_NEEDS if for_cocotb else (5,)):
        release = "5.036" if for_cocotb else "5"
        return f"Verilator (from pip or, where pip has none, your system's {release} or later)"
    return next((tool for tool in ("g++", "make") if not shutil.which(tool)), None)


def _system_version() -> tuple[int, ...]:
    found = re.search(r"(\d+)\.(\d+)", ask_program(["verilator", "--version"]))
    return tuple(map(int, found.groups())) if found else ()


def compile_program(
    files: Mapping[str, str], models: Sequence[Sequence[str]], *, program: str, optimise: str
) -> Path:
    """The folder that holds ``program``.

    Each of the ``models`` is one Verilator command line over the ``files``. All are linked into
    the program, with the options of the last one.
    """
    if missing := missing_for_verilator(for_cocotb="--vpi" in models[-1]):
        raise ToolError(f"this simulation needs {missing}, which is not installed")
    root = verilator_environment().get("VERILATOR_ROOT")
    verilator = str(Path(root) / "bin" / "verilator_bin") if root else "verilator"
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder, objects = Path(scratch), Path(scratch) / "obj"
        versions = [run(tool, [tool, "--version"], cwd=folder) for tool in (verilator, "g++")]
        entry = _entry("sim", versions, files, models, optimise)
        if (entry / program).exists():
            return entry

        log.info("Compiling the simulation with Verilator")
        for name, text in files.items():
            (folder / name).write_text(text)
        for arguments in models:
            command = [verilator, "--cc", "--Mdir", "obj", "-Wno-fatal", "-o", program, *arguments]
            run("Verilator", command, cwd=folder, env=os.environ | verilator_environment())
        _make(objects, models[-1], versions, optimise)
        _store(entry, [objects / program])
    return entry


def _make(objects: Path, arguments: Sequence[str], versions: list[str], optimise: str) -> None:
    """Run Verilator's makefile on our own translation units, with what the cache already has."""
    makefile = arguments[arguments.index("--prefix") + 1] + ".mk"
    defines = re.findall(r"\s-D\S+", (objects / makefile).read_text())
    runtime = _entry("runtime", versions, defines, optimise)
    reused = {file.name for file in runtime.glob("*")}
    for name in reused:
        (objects / name).symlink_to(runtime / name)
    for name in ("runtime.h", "runtime.h.fast"):
        (objects / name).write_text('#include "verilated.h"\n')
    # g++ reads the text where the precompiled header is missing, or was made with other flags.
    # Clang's is tied to the folder in which it was made.
    goals = ["default"]
    if "clang" not in versions[1]:
        optimise += f" {_SKIPPED_PASSES}"
        if not {"--trace", "--timing"}.intersection(arguments):
            goals.insert(0, "runtime.h.fast.gch")
    units = _write_units(objects, [*objects.parent.glob("*.cpp"), *objects.glob("*.cpp")])
    make = ["make", "-f", makefile, f"-j{os.cpu_count()}", "CXX=g++", "LINK=g++", "OPT_GLOBAL=-O1"]
    make += [f"OPT_FAST={optimise} -I.. -include runtime.h.fast", f"VK_OBJS={' '.join(units)}"]
    make += ["VK_USER_OBJS=", *(f"--assume-old={name}" for name in reused)]
    make += ["CFG_CXXFLAGS_COROUTINES=-std=c++20"]  # for delays; pip's Verilator lacks it
    environment = os.environ | {"MAKEFLAGS": ""}
    for goal in goals:
        run("Compiling the simulation", [*make, goal], cwd=objects, env=environment)
    library = *objects.glob("verilated*.o"), *objects.glob("*.gch")
    if compiled := [file for file in library if file.name not in reused]:
        _store(runtime, compiled)


def _write_units(objects: Path, sources: Sequence[Path]) -> list[str]:
    """Join the sources into translation units, and return the names of their object files."""
    large = sum(source.stat().st_size for source in sources) > _UNIT_BYTES
    units: dict[str, str] = {}
    size = 0
    for source in sorted(sources, key=lambda source: ("__Slow" in source.name, source.name)):
        # Verilator's "slow" files run only at the start. The pragma affects a whole unit.
        slow = large and "__Slow" in source.name
        name = f"{'slow' if slow else 'fast'}{size // _UNIT_BYTES}"
        size += source.stat().st_size
        units.setdefault(name, '#pragma GCC optimize ("O0")\n' if slow else "")
        # One model's header would otherwise refuse to follow another's.
        units[name] += f'#undef VL_PCH_INCLUDED\n#include "{source.name}"\n'
    for name, text in units.items():
        (objects / f"{name}.cpp").write_text(text)
    return [f"{name}.o" for name in units]


def _entry(section: str, *identity: object) -> Path:
    """The cache's folder for these inputs, which is marked as recently used if it exists."""
    cache = os.environ.get("NEUROLOOM_CACHE") or platformdirs.user_cache_dir("neuroloom")
    key = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    entry = Path(cache).absolute() / section / key
    with suppress(OSError):
        os.utime(entry)
    return entry


def _store(entry: Path, files: Sequence[Path]) -> None:
    """Add each file atomically, and evict the least recently used entries."""
    try:
        entry.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=entry.parent, prefix=".") as scratch:
            for file in files:
                Path(shutil.copy(file, scratch)).replace(entry / file.name)
    except OSError as error:
        fix = "set NEUROLOOM_CACHE to a writable folder"
        raise ToolError(f"cannot write to {entry.parent}: {error.strerror}; {fix}") from None
    with suppress(OSError):  # another run is pruning too
        entries = sorted(entry.parent.glob("[!.]*"), key=lambda path: path.stat().st_mtime)
        for stale in entries[: -_KEPT_ENTRIES[entry.parent.name]]:
            shutil.rmtree(stale)
