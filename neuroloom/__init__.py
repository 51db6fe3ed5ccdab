"""From labelled data to verified Verilog and a bitstream.

Names are imported at first use, so that the command line starts quickly.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from . import kinds as kinds  # Registers the built-in kinds. It loads neither NumPy nor Amaranth.
from .aliases import AliasImporter

if TYPE_CHECKING:
    from .cores import core_for
    from .data import Dataset, ReadOptions, read_dataset
    from .estimators import (
        AutoassociatorClassifier,
        CascadeClassifier,
        CnnClassifier,
        DsnnClassifier,
        HopfieldClassifier,
        LogicClassifier,
        MlpClassifier,
        MrlClassifier,
        NncClassifier,
        RulesClassifier,
    )
    from .flow.building import build
    from .flow.device import Device, connect, virtual_board
    from .flow.flashing import flash
    from .flow.folder import Build, open_build
    from .flow.selftest import self_test
    from .flow.simulation import Simulation, simulate
    from .flow.verilog import write_verilog
    from .importing import import_onnx, import_sklearn
    from .model import Evaluation, Model, amaxnet, load_model, save_model
    from .reference import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
    from .reference.version import __version__
    from .training import (
        train_autoassociator,
        train_cascade,
        train_cnn,
        train_dsnn,
        train_hopfield,
        train_logic,
        train_mlp,
        train_mrl,
        train_nnc,
        train_rules,
    )

__all__ = [
    "AutoassociatorClassifier",
    "Build",
    "CascadeClassifier",
    "CheckError",
    "CnnClassifier",
    "Dataset",
    "Device",
    "DsnnClassifier",
    "Evaluation",
    "HopfieldClassifier",
    "InputError",
    "LogicClassifier",
    "MlpClassifier",
    "Model",
    "MrlClassifier",
    "NeuroloomError",
    "NeuroloomWarning",
    "NncClassifier",
    "ReadOptions",
    "RulesClassifier",
    "Simulation",
    "ToolError",
    "__version__",
    "amaxnet",
    "build",
    "connect",
    "core_for",
    "flash",
    "import_onnx",
    "import_sklearn",
    "load_model",
    "open_build",
    "read_dataset",
    "save_model",
    "self_test",
    "simulate",
    "train_autoassociator",
    "train_cascade",
    "train_cnn",
    "train_dsnn",
    "train_hopfield",
    "train_logic",
    "train_mlp",
    "train_mrl",
    "train_nnc",
    "train_rules",
    "virtual_board",
    "write_verilog",
]

sys.meta_path.append(AliasImporter())

# Lightest first, so that a name costs no more imports than it needs.
_HOMES = (
    "reference",
    "data",
    "model",
    "cores",
    "flow.folder",
    "flow.device",
    "flow.flashing",
    "training",
    "importing",
    "flow.verilog",
    "flow.building",
    "flow.simulation",
    "flow.selftest",
    "estimators",
)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module(".reference.version", __name__).__version__
    if name in __all__:
        for home in _HOMES:
            found = getattr(import_module(f".{home}", __name__), name, None)
            if callable(found):  # and not a submodule of the same name
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
