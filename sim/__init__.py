"""Benches, simulators and the virtual board."""

from .check import Evidence, check_rtl

__all__ = ["Evidence", "check_rtl"]
