"""Bounds on a trainer's options, named as on the command line."""

from numbers import Integral

from ..messages import warn
from ..reference import InputError

MOST_EPOCHS = 1_000_000


def whole(**values: object) -> None:
    for name, value in values.items():
        if not isinstance(value, Integral | None):
            raise InputError(f"{_flag(name)} is a whole count, not {value!r}")


def at_least(least: int, **values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value < least:
            raise InputError(f"{_flag(name)} must be at least {least}, not {value}")


def at_most(most: int, why: str, **values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value > most:
            raise InputError(f"{_flag(name)} {value} is too large: {why}; use at most {most:,}")


def capped(most: int, why: str, **option: int) -> int:
    """The option's value or, with a warning, ``most``."""
    ((name, value),) = option.items()
    if value > most:
        warn(f"{_flag(name)} {value} is capped at {most:,}, as {why}")
    return min(value, most)


def check_epochs(epochs: int | None) -> None:
    at_least(1, epochs=epochs)
    at_most(MOST_EPOCHS, "training would not end", epochs=epochs)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
