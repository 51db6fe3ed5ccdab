"""The failures that Neuroloom reports as a message instead of a traceback."""

__all__ = ["CheckError", "InputError", "NeuroloomError", "NeuroloomWarning", "ToolError"]


class NeuroloomError(Exception):
    """A failure whose message names the cause and the fix."""

    exit_status = 2


class InputError(NeuroloomError, ValueError):
    """A file, an option or an argument cannot be used."""


class ToolError(NeuroloomError):
    """A program or a device is missing, or refused to work."""


class CheckError(NeuroloomError):
    """A check ran and failed: a mismatch, a design that does not fit, missed timing."""

    exit_status = 1


class NeuroloomWarning(UserWarning):
    """The work went on, but the user should know. The command line prints these."""
