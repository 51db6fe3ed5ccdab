"""Keeps a module importable under the name that it had in a release.

Programs that named it go on working, and so do pickled estimators, which name each class's module.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED_INTO = {
    "reference.models": "amaxnet autoassociator cnn decision hopfield kalman layers learner logic "
    "mlp mrl network neurons nnc rules thermometer windows",
    "reference.timing": "durations kalman_phases schedule workload",
    "reference.contract": "memory_map parameters sources",
    "boards.catalogue": "bridges chips",
    "boards.planning": "budget clocks congestion estimate staging",
    "boards.toolchain": "bitstream mapping pins router top",
    "boards.host": "discovery ports programmers",
}
"""The modules that each subpackage took from its parent."""

NEW_NAMES = {
    f"{package.rpartition('.')[0]}.{module}": f"{package}.{module}"
    for package, modules in _MOVED_INTO.items()
    for module in modules.split()
} | {
    "kinds.kind": "registry",
    "training.mrl": "kinds.mrl.nodes",
}


class AliasImporter(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and module in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        new_name = NEW_NAMES[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = import_module(f"{__package__}.{new_name}")
