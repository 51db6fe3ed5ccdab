"""The HTML report of a build, and pictures of a model."""

from .page import report_page, with_checks
from .results import pictures

__all__ = ["pictures", "report_page", "with_checks"]
