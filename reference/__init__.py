"""Fixed-point formats, golden models and timing contracts, in exact integer NumPy."""

from .errors import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
from .fixed import Format
from .layout import Field, Layout
from .models.amaxnet import Amaxnet
from .models.autoassociator import Autoassociator, Cascade
from .models.cnn import Cnn, Convolution, LayerGeometry, Reach
from .models.hopfield import Hopfield
from .models.kalman import Filter
from .models.layers import Layer, Precision
from .models.learner import Learner
from .models.logic import Logic, TableLayer
from .models.mlp import Dsnn, Mlp
from .models.mrl import Mrl, MrlLayer
from .models.network import Network
from .models.nnc import Nnc
from .models.rules import Predicate, Rule, Rules
from .models.thermometer import Thermometer
from .models.windows import Pooling, Window
from .scaling import Scaling
from .timing.contracts import EngineTiming, PipelineTiming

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
    "LayerGeometry",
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
