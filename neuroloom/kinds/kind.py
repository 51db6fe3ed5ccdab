"""A released name for part of `neuroloom.registry`."""

from ..registry import Flag, Kind, kind_options, register

__all__ = ["Flag", "Kind", "kind_options", "register"]
