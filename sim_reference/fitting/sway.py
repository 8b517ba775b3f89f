"""Whether a body was seen to turn about anything but its spin axis."""

import numpy as np

from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.fitting.observer import predict
from sim_reference.numerics.arrays import Floats, rms

_BLOCKS = (3, 8, 20)  # rows: a swing that one length averages away, another shows
_LEAST_ROWS = 200
_MEMORY_ROWS = 300
_SIGNIFICANT = 2.0  # times the noise
_LEAST_NOISE_DEG_S = 1e-4


def stood_still(data: RunData) -> bool:
    """Whether the rates about the table's x and y axes are only the gyro's noise and drift."""
    if not data.tilts or data.counted.sum() < _LEAST_ROWS:
        return False
    return _is_noise(_sideways(data))


def is_turntable(data: RunData) -> bool:
    """Whether the scenario's table would have swayed where the real one stood still.

    Torques about x and y then have no effect, and the actuators would be taken for weak.
    """
    if not stood_still(data):
        return False
    errors = predict(data, ParameterSet(data.scenario), _MEMORY_ROWS * data.step_s).errors
    missed = (errors[data.counted, :3] @ data.scenario.cube.from_body)[:, :2]
    sideways = _sideways(data)
    return _sway(missed) > _SIGNIFICANT * max(_sway(sideways), _noise(sideways))


def without_sideways_noise(data: RunData) -> Floats:
    """The rates, smoothed across the spin axis if the body turned about that alone.

    The field does not follow that noise, so its part along the axis would pass for hard iron.
    """
    rates = data.telemetry.rates_deg_s.copy()
    if len(valid := rates[~data.invalid]) >= _LEAST_ROWS:
        sideways = _less_spin(valid, valid @ np.linalg.eigh(valid.T @ valid)[1][:, -1])
        if _is_noise(sideways):
            rates[~data.invalid] -= sideways
    return rates


def _sideways(data: RunData) -> Floats:
    rates = data.telemetry.rates_deg_s[data.counted] @ data.scenario.cube.from_body
    return _less_spin(rates[:, :2], rates[:, 2])


def _less_spin(rates: Floats, spin: Floats) -> Floats:
    """Less the bias, and the share of the spin that each axis shows."""
    terms = np.c_[spin, np.ones(len(spin))]
    return rates - terms @ np.linalg.lstsq(terms, rates, rcond=None)[0]


def _is_noise(rates: Floats) -> bool:
    return _sway(rates) < _SIGNIFICANT * _noise(rates)


def _noise(rates: Floats) -> float:
    """By its mean square, which unlike a median also sees a coarse gyro's flicker."""
    return max(rms(np.diff(rates, 3, axis=0)) / np.sqrt(20), _LEAST_NOISE_DEG_S)


def _sway(rates: Floats) -> float:
    """The change between the means of blocks of rows, scaled to give white noise its own size."""
    sways = []
    for rows in _BLOCKS:
        means = rates[: len(rates) // rows * rows].reshape(-1, rows, rates.shape[1]).mean(axis=1)
        sways.append(rms(np.diff(means, axis=0)) * np.sqrt(rows / 2))
    return float(max(sways))
