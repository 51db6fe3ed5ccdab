"""The drawing page of `neuroloom live`."""

from .server import PageServer, serve

__all__ = ["PageServer", "serve"]
