"""Commands that were logged later than they were given, such as in the next row.

The rates then seem to respond early. No delay can be negative, so a fit would make up for that
with a wrong strength and lag.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.fitting.estimates import Estimates
from sim_reference.fitting.observer import predict
from sim_reference.fitting.search import Tuning, noise_of
from sim_reference.numerics.arrays import Floats

_LEADS = (0.25, 0.5, 1, 2, 3, 5, 8)  # in rows
_LEAST_GAIN = 20.0  # in χ²


def with_command_lead(data: RunData, fitted: ParameterSet, tuning: Tuning) -> RunData:
    """With the lead at which the fitted bench predicts a log best, if that is clearly not zero."""
    if not data.has_strong_actuators or data.telemetry.has("mode"):
        return data

    def misfit(trial: RunData) -> float:
        return _misfit(trial, noise_of(trial, predict(trial, fitted, tuning.memory_s).errors))

    best = min((replace(data, command_lead_s=rows * data.step_s) for rows in _LEADS), key=misfit)
    return best if misfit(best) < misfit(data) - _LEAST_GAIN else data


def is_retiming_needed(runs: Sequence[RunData], retimed: Estimates, as_logged: Estimates) -> bool:
    """Whether the fit with those leads is clearly the better one."""
    with_leads, without = (
        sum(map(_misfit, runs, (tuning.noise for tuning in each.solution.tunings)))
        for each in (retimed, as_logged)
    )
    return with_leads < without - _LEAST_GAIN


def _misfit(data: RunData, noise: Floats) -> float:
    """-2 log likelihood, less a constant."""
    return float(2 * data.counted.sum() * np.log(noise).sum())
