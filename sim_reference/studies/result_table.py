"""A table of results, for a CSV file or a report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ResultTable:
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
