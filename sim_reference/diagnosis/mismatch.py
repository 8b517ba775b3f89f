"""Whether the model describes a run at all.

The observer's corrections, added up, are the change of rate that the model does not explain. Random
torques make that a random walk, which the fit's sigmas allow for. A missing term makes it as large
as the motion itself, or makes it grow steadily, or puts it all in one burst.
"""

from collections.abc import Iterator

import numpy as np

from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.verdict import clock_text
from sim_reference.analysis.wording import digits
from sim_reference.diagnosis.finding import Finding
from sim_reference.fitting.observer import predict
from sim_reference.fitting.sway import is_turntable, stood_still
from sim_reference.numerics.arrays import Floats, rms

MISMATCH, UNEXPLAINED_TORQUE = "model_mismatch", "unexplained_torque"

_NEGLIGIBLE = 0.01  # of the rate
_MISPLACED_PULSES = 0.5  # of the actuators' full effect in a row
_DRAUGHT_MEMORY_S = 5.0
# Shares of the change of rate over the same time:
_UNEXPLAINED, _STEADY_DRIFT, _BURST = 0.7, 0.1, 0.5
_GROWTH = 2.5  # in variance, beyond that of a random walk
_BURST_OVER_MEDIAN = 6.0
_BRIEF = 0.1  # of the run: a burst that is shorter only widens the fit's sigmas
_LEAST_GOOD_ROWS = 30


def mismatch_findings(
    data: RunData, parameters: ParameterSet, memory_s: float, fitted: bool
) -> Iterator[Finding]:
    prediction = predict(data, parameters, memory_s)
    rates = data.telemetry.rates_deg_s
    pushes = data.torques_of(parameters.scenario, data.as_wired(data.commands), data.fields_t())
    # Where neither the table nor its model sways, a gyro's drift about x and y is not motion.
    level = stood_still(data) and not is_turntable(data)
    axes = np.outer(data.table_up, data.table_up) if level else data.free_axes
    unexplained, moved, pushed = (
        np.cumsum(changes * data.counted[:, None], axis=0) @ axes
        for changes in (
            prediction.errors[:, :3] * prediction.gains[:, None],
            np.diff(rates, axis=0, prepend=rates[:1]),
            data.rate_changes_deg_s2(pushes) * data.steps_s[:, None],
        )
    )

    def sizes(rows: int) -> tuple[Floats, Floats]:
        """Of what is unexplained, and of all that happened, over each span of so many rows."""
        left, *all_that = (_lengths(x[rows:] - x[:-rows]) for x in (unexplained, moved, pushed))
        return left, np.maximum(*all_that)

    long, middle, short = (max(len(rates) // parts, 1) for parts in (4, 16, 32))
    (left, signal), (left_soon, signal_soon) = (map(rms, sizes(rows)) for rows in (long, short))
    throughout = left > _UNEXPLAINED * signal and left_soon > _UNEXPLAINED * signal_soon
    drifting = left > _STEADY_DRIFT * signal and left**2 > _GROWTH * long / short * left_soon**2
    lefts, signals = sizes(middle)
    peak = int(lefts.argmax())
    burst = lefts[peak] > max(
        _BURST * max(signals[peak], rms(signals)),
        _BURST_OVER_MEDIAN * np.median(lefts),
        3 * _allowance_deg_s(data, middle),
    )
    overall = (throughout or drifting) and left > _allowance_deg_s(data, long)
    if not (burst or overall):
        return
    start_s, end_s, how = _worst_span(data, unexplained, short)
    span = f"{start_s:.1f} s to {end_s:.1f} s"
    if not overall and end_s - start_s < _BRIEF * data.duration_s:
        message = (
            f"From {span} {how}, for which the model has no cause. The rest of the run suits it."
        )
        yield Finding(UNEXPLAINED_TORQUE, message)
        return
    model = "Even fitted, the model" if fitted else "The scenario"
    advice = "" if fitted else " --fit tries more terms."
    begins_well = burst or not throughout
    if fitted and begins_well and start_s - data.time_s[0] > _LEAST_GOOD_ROWS * data.step_s:
        until = digits(start_s, 3)
        advice = f" To fit what comes before, import the log again with --until {until}."
    yield Finding(
        MISMATCH,
        f"{model} does not describe this run. It is furthest out from {span}, where {how}. In "
        f"{clock_text(long * data.step_s)} the rate changes by {digits(signal)} °/s rms, and the "
        f"model's error is {digits(left)} °/s.{advice}",
    )


def _allowance_deg_s(data: RunData, rows: int) -> float:
    """What noise, draughts and pulses timed only to a row may leave over so many rows."""
    rates, span_s = data.telemetry.rates_deg_s[~data.invalid], rows * data.step_s
    impulse = data.scenario.usual_draught_nm * min(span_s, np.sqrt(2 * _DRAUGHT_MEMORY_S * span_s))
    draught = np.linalg.norm(data.rate_changes_deg_s2(impulse * np.eye(3)))
    noise = np.sqrt(2) * np.linalg.norm(data.free_axes @ gyro_noise_deg_s(rates))
    pulses = _MISPLACED_PULSES * data.strongest_push_deg_s
    return float(
        max(3 * np.hypot(noise, draught), pulses, _NEGLIGIBLE * rms(_lengths(rates)), 0.01)
    )


def _worst_span(data: RunData, unexplained: Floats, rows: int) -> tuple[float, float, str]:
    """The span around the largest unexplained acceleration in which that stays above half."""
    time = data.time_s
    slopes = (unexplained[rows:] - unexplained[:-rows]) / (time[rows:] - time[:-rows])[:, None]
    peak = int(_lengths(slopes).argmax())
    axis = int(np.abs(slopes[peak]).argmax())
    high = slopes[:, axis] / slopes[peak, axis] > 0.5
    first = np.flatnonzero(~high[:peak]).max(initial=-1) + 1
    last = peak + np.flatnonzero(~high[peak:]).min(initial=len(high) - peak) - 1
    start = time[first + rows // 2 if first else 0]
    sign = slopes[peak, axis] * data.telemetry.rates_deg_s[peak + rows // 2, axis]
    how = (
        f"something {'drives' if sign > 0 else 'brakes'} the turn about {'xyz'[axis]} by up to "
        f"{digits(abs(slopes[peak, axis]))} °/s²"
    )
    return float(start), float(time[last + rows]), how


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1)
