"""Writes reference.md from the commands and the public names themselves: `make docs`."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import typer

import neuroloom
from neuroloom.cli import app
from neuroloom.cli.options import Reading
from neuroloom.cli.training import Job

PAGE = Path(__file__).with_name("reference.md")
READING, JOB = ({field.name for field in fields(group)} for group in (Reading, Job))


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _first_paragraph(subject: object) -> str:
    text = (inspect.getdoc(subject) or "").partition("\n\n")[0]
    return re.sub(r":\w+:`", "`", text).replace("``", "`")


def _flag_table(command, wanted: set[str]) -> list[str]:
    """As `--help` has them."""
    options = [p for p in command.params if p.param_type_name == "option"]
    shown = [p for p in options if p.name in wanted - {"as_json"}]
    records = [flag.get_help_record(typer.Context(command)) for flag in shown]
    rows = [f"| `{_cell(flag)}` | {_cell(meaning)} |" for flag, meaning in records]
    return ["| Flag | Meaning |", "|---|---|", *rows, ""] if rows else []


def _commands(name: str, command) -> Iterator[tuple[str, object]]:
    for word, below in getattr(command, "commands", {}).items():
        if hasattr(below, "commands"):
            yield from _commands(f"{name}{word} ", below)
        else:
            yield f"{name}{word}", below


def _command_lines() -> Iterator[str]:
    commands = dict(_commands("", typer.main.get_command(app)))
    mlp = commands["train mlp"]
    yield from ("## Commands", "", "Each also takes `--json`.", "")
    yield from ("### Reading DATA", "", *_flag_table(mlp, READING))
    yield from ("### Every `train`", "", *_flag_table(mlp, JOB))
    for name, command in commands.items():
        shared = JOB if name.startswith("train") else set()
        shared = shared | (READING if {p.name for p in command.params} >= READING else set())
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        yield from (f"### `{' '.join([name, *arguments])}`", "", inspect.cleandoc(command.help), "")
        yield from _flag_table(command, {p.name for p in command.params} - shared)


def _call(name: str, function) -> str:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return f"{name}{plain}"


def _api_lines() -> Iterator[str]:
    yield from ("## Python", "", "These are in `neuroloom`. `help()` has the rest.", "")
    yield from ("| Name | What it is |", "|---|---|")
    for name in sorted(neuroloom.__all__, key=str.casefold):
        value = getattr(neuroloom, name)
        shown = _call(name, value) if inspect.isfunction(value) else name
        meaning = "The release's number." if name == "__version__" else _first_paragraph(value)
        yield f"| `{_cell(shown)}` | {_cell(meaning)} |"
        for member, method in vars(value).items() if name in ("Model", "Device") else ():
            if inspect.isfunction(method) and method.__doc__ and member[0] != "_":
                shown = _call(f"{name}.{member}", method)
                yield f"| `{shown}` | {_cell(_first_paragraph(method))} |"


def page() -> str:
    start = ("# Reference", "", "`make docs` writes this page from the code.", "")
    return "\n".join([*start, *_command_lines(), *_api_lines()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
