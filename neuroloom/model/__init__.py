"""Models and their files."""

from .evaluation import ClassScore, Evaluation
from .file import load_model, save_model
from .lessons import blank, taught
from .model import Model
from .selector import amaxnet

__all__ = [
    "ClassScore",
    "Evaluation",
    "Model",
    "amaxnet",
    "blank",
    "load_model",
    "save_model",
    "taught",
]
