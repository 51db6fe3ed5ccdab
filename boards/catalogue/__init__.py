"""The boards known by name, with their chips and USB bridges."""

from .boards import BOARDS, Board, find_board

__all__ = ["BOARDS", "Board", "find_board"]
