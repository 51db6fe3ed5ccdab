"""Boards, bitstreams, and the host's side of the link."""

from .catalogue.boards import BOARDS, Board, find_board

__all__ = ["BOARDS", "Board", "find_board"]
