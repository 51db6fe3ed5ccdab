"""The error for a design that is too large for its chip."""

from ...reference import CheckError
from ..catalogue.chips import Chip


class DoesNotFitError(CheckError):
    """The chip has too little of something. A caller may put its own advice after ``cause``."""

    cause = ""


def does_not_fit(chip: Chip, needs: str) -> DoesNotFitError:
    cause = f"the design does not fit the {chip.name}: it needs {needs}"
    error = DoesNotFitError(
        f"{cause}; choose a larger board, try --goal area, or train a smaller model (`train "
        "--board` sizes one, if any of its kind can fit)"
    )
    error.cause = cause
    return error
