"""Replaying a free tumble, whose nutation is lost within minutes if it starts from noise."""

import numpy as np
from scipy.optimize import least_squares

from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.replay import logged_commands
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES, Recording, Telemetry

_LEEWAY = 3.0  # times the noise
_LEAST_NOISE_DEG_S = 1e-3
_FIRST_ROWS = 16
_MOST_STRETCHES = 20


def free_tumble(scenario: Scenario, telemetry: Telemetry) -> Telemetry:
    """Each stretch starts from the rate, within the noise of its first row, that suits it best."""
    noise = float(gyro_noise_deg_s(telemetry.rates_deg_s).max())
    gaps = telemetry.gaps()
    if noise < _LEAST_NOISE_DEG_S or len(gaps) >= _MOST_STRETCHES:
        return logged_commands(scenario, Recording(scenario, telemetry))
    stretches = zip(
        np.split(telemetry.time_s, gaps), np.split(telemetry.rates_deg_s, gaps), strict=True
    )
    rates = np.vstack([_stretch(scenario, time, rates, noise) for time, rates in stretches])
    return _as_telemetry(telemetry.time_s, rates)


def _stretch(scenario: Scenario, time: Floats, measured: Floats, noise: float) -> Floats:
    def replayed(shift: Floats, rows: int) -> Floats:
        steady = np.tile(measured[0] + noise * shift, (len(time[:rows]), 1))
        recording = Recording(scenario, _as_telemetry(time[:rows], steady))
        return logged_commands(scenario, recording).rates_deg_s

    def residuals(shift: Floats, rows: int) -> Floats:
        return (replayed(shift, rows) - measured[:rows]).ravel() / noise

    # Over ever more rows, so that it is never a whole turn of the nutation out.
    shift, rows = np.zeros(3), _FIRST_ROWS
    while rows < 4 * len(time):
        bounds = (-_LEEWAY, _LEEWAY)
        shift = least_squares(residuals, shift, bounds=bounds, args=(rows,), max_nfev=8).x
        rows *= 4
    return replayed(shift, len(time))


def _as_telemetry(time: Floats, rates: Floats) -> Telemetry:
    return Telemetry({"time_s": time, **dict(zip(RATES, rates.T, strict=True))})
