"""Fixed-point formats, golden models and timing contracts, in exact integer NumPy."""

from .amaxnet import Amaxnet
from .autoassociator import Autoassociator, Cascade
from .cnn import Cnn, Convolution, Reach
from .errors import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
from .fixed import Format
from .hopfield import Hopfield
from .kalman import Filter
from .layers import Layer, Precision
from .layout import Field, Layout
from .learner import Learner
from .logic import Logic, TableLayer
from .mlp import Dsnn, Mlp
from .mrl import Mrl, MrlLayer
from .network import Network
from .nnc import Nnc
from .rules import Predicate, Rule, Rules
from .scaling import Scaling
from .thermometer import Thermometer
from .timing import EngineTiming, PipelineTiming
from .windows import Pooling, Window

__all__ = [
    "Amaxnet",
    "Autoassociator",
    "Cascade",
    "CheckError",
    "Cnn",
    "Convolution",
    "Dsnn",
    "EngineTiming",
    "Field",
    "Filter",
    "Format",
    "Hopfield",
    "InputError",
    "Layer",
    "Layout",
    "Learner",
    "Logic",
    "Mlp",
    "Mrl",
    "MrlLayer",
    "Network",
    "NeuroloomError",
    "NeuroloomWarning",
    "Nnc",
    "PipelineTiming",
    "Pooling",
    "Precision",
    "Predicate",
    "Reach",
    "Rule",
    "Rules",
    "Scaling",
    "TableLayer",
    "Thermometer",
    "ToolError",
    "Window",
]
