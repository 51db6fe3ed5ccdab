"""Benches, simulators and the virtual board."""

from .check import Evidence, check_design

__all__ = ["Evidence", "check_design"]
