"""Turns a user's values into a core's features, and weighs the classes."""
