"""The systolic array, and the parts around it that every engine shares."""

from .array import Array, Element
from .engine import Engine
from .plan import Plan, StagePlan

__all__ = ["Array", "Element", "Engine", "Plan", "StagePlan"]
