"""The Hopfield memory."""
