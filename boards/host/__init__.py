"""The computer's side of a board: its programmer, its serial port and the link."""

from .link import LineFacts, Link, LinkCapabilities, Target
from .ports import open_port

__all__ = ["LineFacts", "Link", "LinkCapabilities", "Target", "open_port"]
