"""Models and their files."""

from .file import load_model, save_model
from .model import Evaluation, Model, amaxnet

__all__ = ["Evaluation", "Model", "amaxnet", "load_model", "save_model"]
