"""Text for the cells of the studies' tables."""

from sim_reference.analysis.wording import digits


def short(value: float) -> str:
    return digits(value, 3)


def unbroken(text: str) -> str:
    """For a cell that must stay on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")
