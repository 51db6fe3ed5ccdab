"""Data augmentation for pictures, and the quick trials that decide on it."""
