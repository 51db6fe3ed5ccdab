"""From labelled data to verified Verilog and a bitstream.

Names are imported at first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .data import Dataset, ReadOptions, read_dataset
    from .estimators import NncClassifier
    from .flow.building import build
    from .flow.device import Device, connect
    from .flow.flashing import flash
    from .flow.folder import Build, open_build
    from .flow.simulation import Simulation, simulate
    from .flow.verilog import write_verilog
    from .kinds import core_for
    from .model import Evaluation, Model, amaxnet, load_model, save_model
    from .reference import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
    from .training import train_nnc

__all__ = [
    "Build",
    "CheckError",
    "Dataset",
    "Device",
    "Evaluation",
    "InputError",
    "Model",
    "NeuroloomError",
    "NeuroloomWarning",
    "NncClassifier",
    "ReadOptions",
    "Simulation",
    "ToolError",
    "amaxnet",
    "build",
    "connect",
    "core_for",
    "flash",
    "load_model",
    "open_build",
    "read_dataset",
    "save_model",
    "simulate",
    "train_nnc",
    "write_verilog",
]

# Lightest first, so that a name costs no more imports than it needs.
_HOMES = (
    "reference",
    "data",
    "kinds",
    "model",
    "flow.folder",
    "flow.device",
    "flow.flashing",
    "training",
    "flow.verilog",
    "flow.building",
    "flow.simulation",
    "estimators",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            if (found := getattr(import_module(f".{home}", __name__), name, None)) is not None:
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
