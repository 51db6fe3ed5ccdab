"""The dynamic structure network."""
