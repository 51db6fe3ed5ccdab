"""Writes files whole or not at all, and never over a file of the user's."""

from .backups import KeptWarning
from .writing import check_file, check_folder, write_file, write_folder

__all__ = ["KeptWarning", "check_file", "check_folder", "write_file", "write_folder"]
