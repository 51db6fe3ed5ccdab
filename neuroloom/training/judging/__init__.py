"""Scores a model on data that it has not seen, and says what looks wrong."""
