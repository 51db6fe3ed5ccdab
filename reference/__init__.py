"""Fixed-point formats, golden models and timing contracts, in exact integer NumPy."""

from .amaxnet import Amaxnet
from .autoassociator import Autoassociator, Cascade
from .errors import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
from .fixed import Format
from .hopfield import Hopfield
from .layers import Layer, Precision
from .layout import Field, Layout
from .mlp import Dsnn, Mlp
from .mrl import Mrl, MrlLayer
from .network import Network
from .nnc import Nnc
from .rules import Predicate, Rule, Rules
from .scaling import Scaling
from .thermometer import Thermometer
from .timing import EngineTiming, PipelineTiming

__all__ = [
    "Amaxnet",
    "Autoassociator",
    "Cascade",
    "CheckError",
    "Dsnn",
    "EngineTiming",
    "Field",
    "Format",
    "Hopfield",
    "InputError",
    "Layer",
    "Layout",
    "Mlp",
    "Mrl",
    "MrlLayer",
    "Network",
    "NeuroloomError",
    "NeuroloomWarning",
    "Nnc",
    "PipelineTiming",
    "Precision",
    "Predicate",
    "Rule",
    "Rules",
    "Scaling",
    "Thermometer",
    "ToolError",
]
