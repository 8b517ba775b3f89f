"""Replaying a free tumble, whose nutation is lost within minutes if it starts from noise."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.replay import open_loop
from sim_reference.analysis.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

_LEEWAY = 3.0  # times the noise
_LEAST_NOISE_DEG_S = 1e-3
_FIRST_ROWS = 16
_MOST_STRETCHES = 20


def free_tumble(data: RunData, scenario: Scenario) -> Telemetry:
    """Each stretch starts from the rate, within the noise of its first row, that suits it best."""
    rates = data.telemetry.rates_deg_s.copy()
    noise, starts = float(gyro_noise_deg_s(rates).max()), np.flatnonzero(data.resumes)
    if noise < _LEAST_NOISE_DEG_S or len(starts) > _MOST_STRETCHES:
        return open_loop(data, scenario)
    for first, end in zip(starts, [*starts[1:], len(rates)], strict=True):
        end = first + np.count_nonzero(~data.invalid[first:end])
        # Over ever more rows, so that it is never a whole turn of the nutation out.
        shift, count = np.zeros(3), _FIRST_ROWS
        while count < 4 * (end - first):
            rows = slice(first, min(first + count, end))
            none = data.invalid[rows]  # a stretch ends before the first invalid row
            part = replace(data, telemetry=data.telemetry.rows(rows), invalid=none, disturbed=none)
            arguments, bounds = (part, scenario, noise), (-_LEEWAY, _LEEWAY)
            shift = least_squares(_residuals, shift, bounds=bounds, args=arguments, max_nfev=8).x
            count *= 4
        rates[first] += noise * shift
    return open_loop(data, scenario, rates)


def _residuals(shift: Floats, part: RunData, scenario: Scenario, noise: float) -> Floats:
    measured = part.telemetry.rates_deg_s
    replayed = open_loop(part, scenario, measured + noise * shift).rates_deg_s
    return np.nan_to_num(replayed - measured).ravel() / noise
