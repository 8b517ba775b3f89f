"""From a gyro's noise to the noise density at the modulator's input."""

import math

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry
from sim_reference.studies.evaluation import axis_torque

_LEAST_FRAMES = 50
_MEDIAN_SIZE = 0.6745  # of a unit Gaussian


def measured_noise_deg_s(telemetry: Telemetry, source: str) -> float:
    """The standard deviation of one sample, on the noisiest axis.

    Second differences remove the motion and hold six times the variance. Their median size
    passes over the kinks that firings leave.
    """
    second = np.abs(np.diff(telemetry.rates_deg_s, 2, axis=0))
    second = second[np.isfinite(second).all(axis=1)]
    if len(second) < _LEAST_FRAMES:
        raise InputError(f"{source}: needs over {_LEAST_FRAMES} frames to measure the noise")
    # The mean up to a few medians is as robust, and is not bound to whole counts of the gyro.
    rough = np.quantile(second, 0.5, axis=0) / _MEDIAN_SIZE
    sizes = [
        math.sqrt(np.mean(column[column <= 4 * limit] ** 2 if limit else column**2))
        for column, limit in zip(second.T, rough, strict=True)
    ]
    return max(sizes) / math.sqrt(6)


def noise_density(scenario: Scenario, noise_deg_s: float) -> float:
    """φ = (kd·σ / U_m)²·Δt, for a fresh sample at each tick, on the axis that has the most."""
    gain = max(
        scenario.pid.kd_nm_s_rad[axis] / (scenario.pwpf.output_nm or axis_torque(scenario, axis))
        for axis in scenario.pointed_axes
    )
    return float(f"{(gain * math.radians(noise_deg_s)) ** 2 / scenario.thrusters.rate_hz:.3g}")
