"""TEMPORARY: now in neuroloom/registry.py."""

from ..registry import Flag, Kind, Pictures, Stage, kind_options, later

__all__ = ["Flag", "Kind", "Pictures", "Stage", "kind_options", "later"]
