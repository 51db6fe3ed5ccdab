"""The command line. A command parses its arguments, calls the library and prints.

Commands import the library inside their bodies, so that `--help` is quick.
"""

import signal
import sys

import typer

from ..kinds import KINDS
from . import demo, hardware, importing, machine, models, teaching, training
from .frame import add_commands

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

add_commands(app, demo.demo)
app.add_typer(_train, name="train", no_args_is_help=True)
add_commands(_train, *(training.train_command(kind) for kind in KINDS.values() if kind.options))
add_commands(app, importing.import_, models.amaxnet, models.predict, models.evaluate)
add_commands(app, models.explain, models.info, models.plot)
add_commands(app, hardware.verilog, hardware.sim, hardware.build, hardware.flash, hardware.live)
add_commands(app, teaching.teach)
add_commands(app, machine.boards, machine.doctor, machine.selftest)


def main() -> None:
    # Unwinding, unlike dying, stops the simulators and removes the scratch folders.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    app(prog_name="neuroloom")
