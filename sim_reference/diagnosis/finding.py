"""A finding, and the words for when it held."""

from dataclasses import dataclass

import numpy as np

from sim_reference.analysis.verdict import clock_text
from sim_reference.numerics.arrays import Floats


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str


def stretches(marked: np.ndarray) -> list[tuple[int, int]]:
    """The first row of each unbroken stretch of marked rows, and the row after its last."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def when(time_s: Floats, marked: np.ndarray) -> str:
    """Such as "from 30.0 s to 40.0 s"."""
    spans = [(time_s[first], time_s[min(end, len(time_s) - 1)]) for first, end in stretches(marked)]
    start, end = spans[0]
    if marked.all():
        return "throughout"
    if len(spans) > 1:
        total = sum(end - start for start, end in spans)
        return f"{len(spans)} times from {clock_text(start)} on, for {clock_text(total)} in all"
    return f"from {clock_text(start)} to {'the end' if marked[-1] else clock_text(end)}"
