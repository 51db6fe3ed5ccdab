"""How many clocks a core takes, and on which it accepts each beat and offers each result."""

from .contracts import EngineTiming, PipelineTiming

__all__ = ["EngineTiming", "PipelineTiming"]
