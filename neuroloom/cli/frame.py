"""What all commands share: --json, groups of options, errors and the exit status."""

import inspect
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any, TypeVar

import typer

from .progress import Notices, discard, reporting, say

T = TypeVar("T")

_JSON = inspect.Parameter(
    "as_json",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--json", help="Print one JSON object.")],
)


class Terminated(SystemExit):
    """A signal asked the process to end."""

    def __init__(self, signal_number: int) -> None:
        self.status = 128 + signal_number
        super().__init__(self.status)


@dataclass(frozen=True)
class Outcome:
    data: dict[str, Any]
    text: str
    failed: bool = False
    """A check failed."""
    warns: bool = False
    """The JSON object lists the warnings too."""
    then: Callable[[], None] | None = None
    """What goes on running once this is printed."""


def add_commands(app: typer.Typer, *functions: Callable[..., Outcome]) -> None:
    """Each function becomes a command. A dataclass parameter stands for its fields as options."""
    for function in functions:
        app.command(function.__name__.rstrip("_"), help=function.__doc__)(_command(function))


def _command(function: Callable[..., Outcome]) -> Callable[..., None]:
    declared = inspect.signature(function).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in declared if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def command(as_json: bool, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{member: values.pop(member) for member in members[name]})
        outcome, notices = _run(lambda: function(**values), as_json)
        data = outcome.data | _kept(notices)
        if outcome.warns:
            data["warnings"] = notices.warnings
        _print(json.dumps(data) if as_json else outcome.text)
        if outcome.then:
            _run(outcome.then, as_json=False)
        if outcome.failed:
            raise typer.Exit(1)

    flat = [p for p in declared if p.name not in groups]
    flat += [p for group in members.values() for p in group.values()]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in [*flat, _JSON]]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def _run(work: Callable[[], T], as_json: bool) -> tuple[T, Notices]:
    from ..reference import NeuroloomError

    notices = Notices()
    try:
        with reporting(notices):
            return work(), notices
    except NeuroloomError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'a file or device'}: {error.strerror or error}", 2
    except MemoryError:
        message, status = "out of memory; use less data (--limit) or a smaller model", 2
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    except Terminated as ending:
        message, status = "terminated", ending.status
    say(f"error: {message}")
    if as_json:
        _print(json.dumps({"error": message} | _kept(notices)))
    raise typer.Exit(status)


def _kept(notices: Notices) -> dict[str, Any]:
    return {"kept": notices.kept} if notices.kept else {}


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        discard(sys.stdout)
    except OSError as error:
        raise typer.Exit(report_lost_output(error)) from None


def report_lost_output(error: OSError) -> int:
    """Returns the exit status."""
    discard(sys.stdout)
    say(f"error: cannot write the output: {error.strerror or error}; send it somewhere else")
    return 2


def table(rows: list[tuple[object, ...]]) -> str:
    """Rows as aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def one_line(text: str) -> str:
    """Text that cannot break a line or steer a terminal."""
    return "".join(
        c if c >= " " and c not in "\x7f\x85\u2028\u2029" else ascii(c)[1:-1] for c in text
    )
