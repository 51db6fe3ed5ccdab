"""Fixed-point formats, golden models and timing contracts, in exact integer NumPy."""

from .amaxnet import Amaxnet
from .errors import CheckError, InputError, NeuroloomError, NeuroloomWarning, ToolError
from .fixed import Format
from .layout import Field, Layout
from .network import Network
from .nnc import Nnc
from .scaling import Scaling
from .thermometer import Thermometer
from .timing import PipelineTiming

__all__ = [
    "Amaxnet",
    "CheckError",
    "Field",
    "Format",
    "InputError",
    "Layout",
    "Network",
    "NeuroloomError",
    "NeuroloomWarning",
    "Nnc",
    "PipelineTiming",
    "Scaling",
    "Thermometer",
    "ToolError",
]
