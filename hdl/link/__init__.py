"""The board's side of the serial link. docs/link.md specifies the protocol."""

from .shell import Shell

__all__ = ["Shell"]
