"""Perceptrons whose last layer goes on learning. `train mlp --learns` makes them."""
