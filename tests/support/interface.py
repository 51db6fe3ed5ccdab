"""The public interface, a fact a line. To add new facts to the snapshot, run this file."""

import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

import neuroloom as nl
from neuroloom.cli import app
from neuroloom.flow.device import Agreement
from neuroloom.flow.folder import Record
from neuroloom.hdl.export import core_ports, describe_core
from neuroloom.kinds import KINDS
from neuroloom.reference import protocol

STORED = Path(__file__).parent.parent / "stored"
SNAPSHOT = STORED / "interface.txt"
PACKAGES = (
    "",
    ".reference",
    ".hdl",
    ".boards",
    ".sim",
    ".data",
    ".ocr",
    ".rules",
    ".report",
    ".lessons",
)


def facts():
    """Each line is a subject and then words. An interface keeps a line if it has all its words."""
    seen = set()
    for package in (importlib.import_module(f"neuroloom{name}") for name in PACKAGES):
        yield package.__name__, package.__all__
        for name in package.__all__:
            value = getattr(package, name)
            if (inspect.isclass(value) or inspect.isfunction(value)) and name not in seen:
                seen.add(name)
                yield from _described(name, value)
    yield from _commands("neuroloom", typer.main.get_command(app))
    for record in Record, Agreement:
        yield f"json:{record.__name__}", [field.name for field in dataclasses.fields(record)]
    for kind in KINDS:
        core = nl.core_for(nl.load_model(min(STORED.glob(f"v*/{kind}.model"))), board="ulx3s-25f")
        yield f"ports:{kind}", list(core_ports(core))
        yield (
            f"result:{kind}",
            [f"{at}:{field.name}" for at, field in core.network.result_layout.placed()],
        )
    yield "json:manifest", list(describe_core(core))
    yield (
        "link",
        [f"{member.name}={member.value}" for member in (*protocol.Command, *protocol.Status)],
    )


def _described(name, value):
    if not (inspect.isclass(value) and issubclass(value, BaseException)):
        yield f"{name}()", _parameters(value)
    for owner in inspect.getmro(value) if inspect.isclass(value) else ():
        if owner.__module__.startswith("neuroloom") and not owner.__module__.startswith(
            "neuroloom.hdl"
        ):
            members = [member for member in vars(owner) if member[0] != "_"]
            yield f"{name}.", members + list(vars(owner).get("__annotations__", ()))
            for member in members:
                if inspect.isfunction(method := vars(owner)[member]):
                    yield f"{name}.{member}()", _parameters(method)[1:]


def _parameters(function):
    """With its place where it has one, and a ? where it may be left out."""
    return [
        f"{i}:" * (p.kind == p.POSITIONAL_OR_KEYWORD) + p.name + "?" * (p.default is not p.empty)
        for i, p in enumerate(inspect.signature(function).parameters.values())
    ]


def _commands(name, command):
    for word, below in getattr(command, "commands", {}).items():
        yield from _commands(f"{name}/{word}", below)
    flags = [
        flag + "?" * (not p.required)
        for p in command.params
        for flag in (*p.opts, *p.secondary_opts)
    ]
    yield f"command:{name}", flags


def interface():
    found = {}
    for subject, words in facts():
        found.setdefault(subject, set()).update(word for word in words if word[0] != "_")
    return found


def broken(snapshot, now):
    """What the snapshot has that is gone, and any argument that is new and required."""
    problems = []
    for subject, *words in map(str.split, snapshot.splitlines()):
        present = now.get(subject, set())
        problems += [f"{subject} lost {w}" for w in words if not {w, f"{w}?"} & present]
        problems += [f"{subject} is gone"] * (subject not in now)
        if subject.endswith("()") or subject.startswith("command:"):
            problems += [f"{subject} needs {w}" for w in present - set(words) if w[-1] != "?"]
    return problems


if __name__ == "__main__":
    current = interface()
    assert not SNAPSHOT.exists() or not broken(SNAPSHOT.read_text(), current)
    SNAPSHOT.write_text(
        "".join(" ".join([s, *sorted(words)]) + "\n" for s, words in sorted(current.items()))
    )
