"""One-step prediction of a recording by the plant, as an observer.

A plant left to itself drifts from the test, as draughts add up, and its residuals are then far
too correlated to weigh. So at each row it is drawn a little towards the gyro, and what counts is
the error with which it predicted that row: the prediction-error method. `memory_s` is the time in
which it forgets a difference.
"""

import math
from dataclasses import dataclass

import numpy as np

from sim_reference.analysis.replay import GYRO_EXCESS, ParameterSet, replay, vertical
from sim_reference.analysis.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.plant import model as m

_BOARD_TILT_S = 1.0  # where rates cannot tell the tilt, it follows the board's in this time
_LARGEST_ERROR = 1e4  # of a plant that has run away


@dataclass(frozen=True, eq=False)
class Prediction:
    # Measured less predicted, and zero in rows that do not count: three rates in °/s, and then
    # whatever the actuators measure of themselves.
    errors: Floats
    gains: Floats
    states: Floats

    @property
    def up(self) -> Floats:
        return vertical(self.states)


def predict(
    data: RunData, parameters: ParameterSet, memory_s: float, more_torques: Floats | None = None
) -> Prediction:
    gains, weights = _gains(data.time_s, data.invalid, data.restarts, memory_s)
    rates = parameters.true_rates_deg_s(data.telemetry.rates_deg_s)
    up = data.board_up if data.tilts and not data.pendulous else None
    tilt_gains = np.minimum(data.steps_s / _BOARD_TILT_S, 1.0)
    # Rows at the stop are marked as disturbed, and the gyro leads there.
    states = replay(data, parameters, rates, gains, up, tilt_gains, more_torques, with_stop=False)
    errors = rates - np.degrees(states[:, m.RATE : m.RATE + 3])
    # In the units of the readings: else a smaller scale would pay, by making their noise smaller.
    errors *= (weights * data.counted)[:, None] / (1 - parameters.sensor_errors[GYRO_EXCESS])
    if own := [column for each in data.actuators for column in each.own_errors(states)]:
        errors = np.column_stack([errors, *(column * data.counted for column in own)])
    errors[np.isnan(states[:, m.RATE])] = _LARGEST_ERROR
    return Prediction(errors, gains, states)


@compiled
def _gains(
    times: Floats, invalid: np.ndarray, restarts: np.ndarray, memory_s: float
) -> tuple[Floats, Floats]:
    """After a restart the gain is that of a running mean, and errors weigh less."""
    gains, weights = np.zeros(len(times)), np.zeros(len(times))
    gain = 1.0
    for row in range(len(times)):
        if not invalid[row]:
            steady = -math.expm1((times[max(row - 1, 0)] - times[row]) / memory_s)
            gain = 1.0 if restarts[row] else max(gain / (1 + gain), steady)
            gains[row] = gain
            weights[row] = math.sqrt((1 - gain) / (1 - steady)) if gain > steady else 1.0
    return gains, weights
