"""Morphological/rank/linear networks."""
