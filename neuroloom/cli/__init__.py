"""The command line. A command parses its arguments, calls the library and prints.

Commands import the library inside their bodies, so that `--help` is quick.
"""

import os
import signal
import sys
from typing import Annotated

import typer

from ..kinds import KINDS
from . import demo, hardware, importing, machine, models, teaching, training
from .frame import Terminated, add_commands, report_lost_output

__all__ = ["app", "main"]

app = typer.Typer(
    help="From labelled data to verified Verilog and a bitstream. Start with: neuroloom demo",
    rich_markup_mode=None,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_train = typer.Typer(help="Train a model on labelled data.", rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        from ..reference.version import __version__

        typer.echo(f"neuroloom {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


add_commands(app, demo.demo)
app.add_typer(_train, name="train", no_args_is_help=True)
add_commands(_train, *(training.train_command(kind) for kind in KINDS.values() if kind.options))
add_commands(app, importing.import_, models.amaxnet, models.predict, models.evaluate)
add_commands(app, models.explain, models.info, models.plot)
add_commands(app, hardware.verilog, hardware.sim, hardware.build, hardware.flash, hardware.live)
add_commands(app, teaching.teach, hardware.virtual)
add_commands(app, machine.boards, machine.doctor, machine.selftest)


def main() -> None:
    # Unwinding, unlike dying, keeps lessons, stops the simulators and removes the scratch folders.
    signal.signal(signal.SIGTERM, _terminate)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _terminate)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
    try:
        app(prog_name="neuroloom")
    except OSError as error:  # Typer prints its help and its usage errors by itself.
        sys.exit(report_lost_output(error))


def _terminate(number: int, _frame: object) -> None:
    raise Terminated(number)
