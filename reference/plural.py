"""Counts in messages and reports."""


def plural(count: int, noun: str) -> str:
    """``1 clock``, ``1,024 clocks``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
