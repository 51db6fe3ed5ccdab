"""Layers of neurons in floating point: their training, and their way to fixed point."""
