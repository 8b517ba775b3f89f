"""What is known of a run's gyro bias, gyro scale and hard iron before its dynamics are fitted."""

from dataclasses import dataclass

import numpy as np

from sim_reference.analysis.replay import GYRO_BIAS, GYRO_EXCESS, HARD_IRON
from sim_reference.analysis.run_data import RunData
from sim_reference.fitting.magnetometer import FieldRotation
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import FIELDS

# Standard deviations, all assumed. The station measures a board's gyro bias before each test.
_MEASURED_BIAS_DEG_S, _BIAS_DEG_S = 0.003, 0.1
_UNCALIBRATED = 5.0  # times that, for a gyro whose log hints at a bias
_GYRO_SCALE = 0.01
_HARD_IRON_UT = 0.5


@dataclass(frozen=True, eq=False)
class SensorPrior:
    mean: Floats  # laid out as `ParameterSet.sensor_errors`
    units: Floats  # a row for each independent error, at one standard deviation
    if_uncalibrated: "SensorPrior | None" = None  # where nothing but the dynamics shows the bias


def usual_sigmas(data: RunData) -> Floats:
    bias = _MEASURED_BIAS_DEG_S if data.telemetry.has("mode") else _BIAS_DEG_S
    return np.repeat([bias, _GYRO_SCALE, _HARD_IRON_UT], 3)


def sensor_prior(data: RunData, rotation: FieldRotation | None) -> SensorPrior:
    """From the usual figures, and from how the field turned against the gyro, if it was steady."""
    sigmas = usual_sigmas(data)
    count = len(sigmas) if data.telemetry.has(*FIELDS) else HARD_IRON.start
    if rotation is None:
        mean, wide = np.zeros(len(sigmas)), sigmas.copy()
        wide[GYRO_BIAS] *= _UNCALIBRATED
        uncalibrated = (
            None if data.telemetry.has("mode") else SensorPrior(mean, np.diag(wide)[:count])
        )
        return SensorPrior(mean, np.diag(sigmas)[:count], uncalibrated)
    # A sensor that is far out on an axis that shows may be as far out on one that does not.
    found, covariance = rotation.sensor_errors()
    sigmas[GYRO_BIAS] *= 1 if data.telemetry.has("mode") else _UNCALIBRATED
    shown = np.abs(found) > 4 * np.sqrt(np.diag(covariance))
    for part in (GYRO_BIAS, GYRO_EXCESS, HARD_IRON):
        sigmas[part] = np.maximum(sigmas[part], np.abs(found * shown)[part].max())
    found, covariance = rotation.sensor_errors(sigmas)
    variances, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    return SensorPrior(found, (axes * np.sqrt(variances.clip(1e-12))).T * sigmas)
