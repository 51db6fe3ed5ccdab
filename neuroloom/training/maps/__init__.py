"""Layers over maps in floating point, and their way to fixed point."""
