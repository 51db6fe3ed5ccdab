"""The built-in kinds of model. Each has a folder with its options, its trainer and its views."""

from importlib import import_module
from typing import Any

from ..registry import KINDS, Flag, Kind, Pictures, kind_options, later, register
from .autoassociator.options import AutoassociatorOptions
from .cascade.options import CascadeOptions
from .cnn.options import CnnOptions
from .dsnn.options import DsnnOptions
from .hopfield.options import HopfieldOptions
from .logic.options import LogicOptions
from .mlp.options import MlpOptions
from .mrl.options import MrlOptions
from .nnc.options import NncOptions
from .rules.options import RulesOptions

__all__ = ["KINDS", "Flag", "Kind", "kind_options", "register"]


class _BuiltIn(Kind):
    """Hands over to `training.py` and `views.py` in the folder of its name, loaded at first use."""

    def _module(self, name: str) -> Any:
        return import_module(f".{self.name}.{name}", __package__)

    def fit(self, task: Any, options: Any) -> Any:
        return self._module("training").fit(task, options)

    def stages(self, network: Any, plan: Any) -> Any:
        return self._module("views").stages(network, plan)

    def draw_parameters(self, into: Pictures, model: Any) -> None:
        self._module("views").draw_parameters(into, model.network, model)


class _Rejecting(_BuiltIn):
    """It rejects by relative distance, so its views also draw errors against rejects."""

    def draw_results(self, into: Pictures, model: Any, rows: Any, truth: Any) -> None:
        self._module("views").draw_results(into, model.network, model, rows, truth)


@register
class AmaxnetKind(Kind):
    name = "amaxnet"
    network = later("neuroloom.reference:Amaxnet")
    pipeline = later("neuroloom.hdl:AmaxnetCore")
    stages = later("neuroloom.kinds.amaxnet.selector:stages")
    exact_features = later("neuroloom.kinds.amaxnet.selector:exact_features")


@register
class NncKind(_BuiltIn):
    name = "nnc"
    network = later("neuroloom.reference:Nnc")
    pipeline = later("neuroloom.hdl:NncCore")
    engine = later("neuroloom.hdl:FoldedNncCore")
    options = NncOptions
    remedy = "try `train mlp`, or more --templates, or --metric squared"
    folding = later("neuroloom.kinds.nnc.fold_choice:folding")


@register
class RulesKind(_BuiltIn):
    name = "rules"
    network = later("neuroloom.reference:Rules")
    pipeline = later("neuroloom.hdl:RulesCore")
    options = RulesOptions
    remedy = "try `train mlp`, or a higher --count"
    companion = later("neuroloom.kinds.rules.views:companion")


@register
class LogicKind(_BuiltIn):
    name = "logic"
    network = later("neuroloom.reference:Logic")
    pipeline = later("neuroloom.hdl:LogicCore")
    options = LogicOptions
    remedy = "try more --tables or --epochs, or `train mlp`"
    trains_slowly = True


@register
class MlpKind(_BuiltIn):
    name = "mlp"
    network = later("neuroloom.reference:Mlp")
    engine = later("neuroloom.hdl:MlpCore")
    options = MlpOptions
    remedy = "try more --hidden neurons or --epochs, or `train nnc`"


@register
class LearnerKind(_BuiltIn):
    name = "learner"
    network = later("neuroloom.reference:Learner")
    engine = later("neuroloom.hdl:LearnerCore")
    fit: Any = None


@register
class CnnKind(_BuiltIn):
    name = "cnn"
    network = later("neuroloom.reference:Cnn")
    engine = later("neuroloom.hdl:CnnCore")
    options = CnnOptions
    remedy = "try more --epochs or other --layers, or `train mlp`"
    poor_on_few_features = True
    trains_slowly = True
    shown_beside = later("neuroloom.kinds.cnn.views:shown_beside")


@register
class DsnnKind(_BuiltIn):
    name = "dsnn"
    network = later("neuroloom.reference:Dsnn")
    engine = later("neuroloom.hdl:MlpCore")
    options = DsnnOptions
    remedy = "try `train mlp`, or a higher --most-hidden"


@register
class HopfieldKind(_Rejecting):
    name = "hopfield"
    network = later("neuroloom.reference:Hopfield")
    engine = later("neuroloom.hdl:HopfieldCore")
    options = HopfieldOptions
    remedy = "try `train mlp`, or more --patterns"
    poor_on_few_features = True
    shown_beside = later("neuroloom.kinds.hopfield.views:shown_beside")


@register
class AutoassociatorKind(_Rejecting):
    name = "autoassociator"
    network = later("neuroloom.reference:Autoassociator")
    engine = later("neuroloom.hdl:AutoassociatorCore")
    options = AutoassociatorOptions
    remedy = "try `train mlp`, or more --hidden neurons"


@register
class CascadeKind(_Rejecting):
    name = "cascade"
    network = later("neuroloom.reference:Cascade")
    engine = later("neuroloom.hdl:CascadeCore")
    options = CascadeOptions
    shown_beside = later("neuroloom.kinds.cascade.views:shown_beside")


@register
class MrlKind(_BuiltIn):
    name = "mrl"
    network = later("neuroloom.reference:Mrl")
    engine = later("neuroloom.hdl:MrlCore")
    options = MrlOptions
    remedy = "try `train mlp`, or more --hidden nodes"
