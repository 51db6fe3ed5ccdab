"""One object for each family of chips holds all that differs between them."""

from ..catalogue.chips import Chip
from .ecp5 import Ecp5
from .family import Family
from .ice40 import Ice40

__all__ = ["FAMILIES", "Family", "family_of"]

FAMILIES: dict[str, Family] = {family.name: family for family in (Ice40(), Ecp5())}


def family_of(chip: Chip) -> Family:
    return FAMILIES[chip.family]
