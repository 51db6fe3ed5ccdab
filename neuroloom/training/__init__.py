"""From labelled data to a model."""

from .nnc import train_nnc

__all__ = ["train_nnc"]
