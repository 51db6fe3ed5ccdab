"""Models and their files."""

from .evaluation import ClassScore, Evaluation
from .file import load_model, save_model
from .model import Model
from .selector import amaxnet

__all__ = ["ClassScore", "Evaluation", "Model", "amaxnet", "load_model", "save_model"]
