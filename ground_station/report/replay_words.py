"""A comparison's figures in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from sim_reference.analysis.verdict import clock_text, reached_text

if TYPE_CHECKING:  # a simulation's report has no comparison, and need not load the fit
    from sim_reference.diagnosis.comparison import Comparison, Replay

DRIFTED = (
    "Left to itself, a replay of the logged commands drifts away from a test like this one, since "
    "nothing corrects it. So it is replayed in stretches, each from the measured state."
)


def replays(
    comparison: Comparison, both: bool = True
) -> dict[str, Callable[[Comparison], Replay | None]]:
    """Those worth showing, by name, each as a function that picks it from a comparison.

    Unless `both` are asked for, the logged commands are shown only as they mean something.
    """
    shown: dict[str, Callable[[Comparison], Replay | None]] = {}
    if comparison.logged is not comparison.stretches:
        if not comparison.drifted:
            shown["logged commands"] = lambda each: each.logged
        if comparison.drifted or both:
            name = f"logged commands, {clock_text(comparison.horizon_s)} ahead"
            shown[name] = lambda each: each.stretches
    if comparison.closed is not None and (comparison.scenario.actuators or not shown):
        shown["closed loop"] = lambda each: each.closed
    return shown


def error_text(replay: Replay | None) -> str:
    if replay is None:
        return ""
    error = replay.rms_error_deg_s
    return f"{error:.3f} °/s" if math.isfinite(error) else "unknown"


def lines(before: Comparison, after: Comparison | None, both: bool) -> Iterator[str]:
    """`after` is the comparison with the fitted scenario."""
    for name, pick in replays(after or before, both).items():
        fitted = f", fitted {error_text(pick(after))}" if after else ""
        yield f"RMS error, {name}: {error_text(pick(before))}{fitted}"
    if before.scenario.requirement is not None:
        times = {"measured": before, "simulated": before.closed, "fitted": after and after.closed}
        told = [
            f"{name} {reached_text(each.settle_time_s)}" for name, each in times.items() if each
        ]
        yield f"Settle time: {', '.join(told)}"
