"""Layers of neurons in floating point, and the training of dense ones."""
