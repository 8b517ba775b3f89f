"""A comparison's figures in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from sim_reference.analysis.verdict import clock_text, reached_text
from sim_reference.numerics.arrays import rms

if TYPE_CHECKING:  # a simulation's report has no comparison, and need not load the fit
    from sim_reference.diagnosis.comparison import Comparison, Replay

CLOSED_LOOP = "closed loop"
_LARGE_SHARE = 0.1  # of the rate: a reader takes a closed-loop error above it for a fault
_MAGNITUDE_SHARE = 1 / 3  # of that error: below it, the error is nearly all of direction


def open_loop_name(comparison: Comparison) -> str:
    return "logged commands" if comparison.diagnosis.data.actuators else "open loop"


def explanation(comparison: Comparison) -> Iterator[str]:
    """Paragraphs on what the replays' errors mean."""
    commanded = bool(comparison.diagnosis.data.actuators)
    sentences = [
        "Each replay starts from the measured state.",
        ("With the logged commands, a" if commanded else "A")
        + " difference means that the plant is not as the scenario says.",
    ]
    if comparison.closed and comparison.scenario.actuators:
        sentences.append(
            "In closed loop the control law drives the simulated body, which shows whether the "
            "whole test went as designed."
        )
    yield " ".join(sentences)
    if comparison.drifted:
        yield (
            "An open-loop replay drifts away from a test like this one, since nothing corrects it. "
            "So it is replayed in stretches, each from the measured state."
        )
    if (error := _magnitude_error_deg_s(comparison)) is not None:
        yield (
            "The closed loop's error is nearly all in the direction of the spin axis within the "
            f"body: the rate's magnitude differs by only {error:.3f} °/s rms. Over many turns, "
            "even a slight difference of inertia or balance moves that axis far, so this alone is "
            "no sign of a fault. Judge the closed loop by the magnitude and the settle time."
        )


def _magnitude_error_deg_s(comparison: Comparison) -> float | None:
    """The closed loop's, if that explains a large error in a run whose stretches fit well."""
    closed, measured = comparison.closed, comparison.measured
    large = _LARGE_SHARE * rms(measured.speed_deg_s)
    if closed is None or not comparison.prediction_rms_error_deg_s < large < closed.rms_error_deg_s:
        return None
    simulated = np.linalg.norm(measured.rates_deg_s - closed.residual_deg_s, axis=1)
    error = rms((measured.speed_deg_s - simulated)[np.isfinite(simulated)])
    explained = error < _MAGNITUDE_SHARE * closed.rms_error_deg_s and not comparison.findings
    return error if explained else None


def replays(
    comparison: Comparison, both: bool = True
) -> dict[str, Callable[[Comparison], Replay | None]]:
    """Those worth showing, by name, each as a function that picks it from a comparison.

    Unless `both` are asked for, the open loop is shown whole, or in stretches if it has drifted.
    """
    shown: dict[str, Callable[[Comparison], Replay | None]] = {}
    if comparison.logged is not comparison.stretches:
        name = open_loop_name(comparison)
        if not comparison.drifted:
            shown[name] = lambda each: each.logged
        if comparison.drifted or both:
            shown[f"{name}, {clock_text(comparison.horizon_s)} ahead"] = lambda each: each.stretches
    if comparison.closed is not None and (comparison.scenario.actuators or not shown):
        shown[CLOSED_LOOP] = lambda each: each.closed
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
        error = _magnitude_error_deg_s(before) if name == CLOSED_LOOP else None
        part = "" if error is None else f" ({error:.3f} °/s in magnitude; the rest is direction)"
        yield f"RMS error, {name}: {error_text(pick(before))}{part}{fitted}"
    if before.scenario.requirement is not None:
        times = {"measured": before, "simulated": before.closed, "fitted": after and after.closed}
        told = [
            f"{reached_text(each.settle_time_s)} ({name})" for name, each in times.items() if each
        ]
        yield f"Settle time: {', '.join(told)}"
