"""A Hopfield memory with a bank of autoassociators behind it."""
