"""What is known of a test's sensors, beside their readings. None of it is the bench's truth."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flight_sw.dictionary import states
from sim_reference.analysis import gyro_calibration
from sim_reference.analysis.gyro_calibration import FRAME_S, GyroCalibration
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.sensor_validity import (
    attitude_jumps,
    catch_ups,
    frozen_under_torque,
    invalid_rates,
)
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

UNKNOWN_DEG = 180.0  # the error of an attitude that is lost
_RESET_DECAY = 50.0  # time constants: the board has replaced its attitude by the reference's


@dataclass(frozen=True, eq=False)
class Evidence:
    invalid: np.ndarray  # the rows whose rate is not to be believed
    disturbed: np.ndarray  # the rows reached through a knock, or on the table's stop
    gyro: GyroCalibration | None = None  # None for a simulation, whose sensors are ideal
    reference_s: float = 1.0  # the time constant with which the board follows a reference
    # By bound (rate, error, overshoot, fuel, firings): why it cannot count as kept.
    voided: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()  # sentences for the verdict's reason

    def attitude_uncertainty_deg(self, scenario: Scenario, telemetry: Telemetry) -> Floats:
        """How far the true attitude may be from the board's, in each row."""
        if self.gyro is None:
            return np.zeros(len(telemetry))
        time, referenced = telemetry.time_s, telemetry.flagged(states.REFERENCED, "status")
        ever = np.logical_or.accumulate(referenced)
        since = np.maximum.accumulate(np.where(referenced, time - self.reference_s, -np.inf))
        since = np.where(ever, since, -self.gyro.lead_s)
        start_sigma = np.where(ever, 0, self.gyro.start_sigma_deg)
        drift = self.gyro.drift_deg(scenario, time - since, start_sigma)
        errors = self._integration_errors(scenario, telemetry, self.gyro.aligned)
        if scenario.pointed_axes != [1] and telemetry.has("pitch_deg"):
            # Away from level, a small turn changes roll and yaw by more than its own size.
            drift = drift / np.cos(np.radians(np.nan_to_num(telemetry["pitch_deg"])))
        return np.minimum(drift + errors, UNKNOWN_DEG)

    def _integration_errors(
        self, scenario: Scenario, telemetry: Telemetry, tracked: bool
    ) -> Floats:
        """Those of bad samples and knocks. Each stays until an attitude reference removes it."""
        time, referenced = telemetry.time_s, telemetry.flagged(states.REFERENCED, "status")
        aligned = telemetry.flagged(states.ALIGNED, "status")
        lost = self.invalid | telemetry.flagged(states.ATTITUDE_LOST)
        lost |= attitude_jumps(scenario, telemetry) > 0
        lost[1:] |= np.diff(telemetry["boot"]) != 0
        if tracked:
            lost |= ~aligned
        else:  # nothing tells of a fault in frames that never came
            lost[1:] |= np.diff(time) > 1.5 * FRAME_S
        # A step in rate may fall anywhere between two samples, or in one that was lost.
        changes = np.r_[0, np.linalg.norm(np.diff(telemetry.rates_deg_s, axis=0), axis=1)]
        misplaced = changes * self.disturbed * gyro_calibration.sample_s(scenario)
        for run in catch_ups(scenario, telemetry):  # or anywhere in a stretch of equal readings
            misplaced[run.last + 1] += run.excess_deg_s * (time[run.last + 1] - time[run.first])
        reset = aligned & referenced & (invalid_rates(telemetry) | ~np.r_[True, aligned[:-1]])
        errors = np.where(reset, 0, np.where(lost, UNKNOWN_DEG, misplaced))

        followed_s = np.minimum(np.diff(time, prepend=time[0]), FRAME_S) * referenced
        decay = np.cumsum(followed_s / max(self.reference_s, FRAME_S) + _RESET_DECAY * reset)
        with np.errstate(divide="ignore"):
            return np.exp(np.logaddexp.accumulate(np.log(errors) + decay) - decay)


def evidence_in(scenario: Scenario, telemetry: Telemetry) -> Evidence:
    """From the telemetry alone. A board's gyro is taken to be calibrated as the station would."""
    invalid, none = invalid_rates(telemetry), np.zeros(len(telemetry), dtype=bool)
    if "boot" not in telemetry.columns:
        return Evidence(invalid, none)
    if telemetry.has("status"):
        noise = float(gyro_noise_deg_s(telemetry.rates_deg_s).min())
        gyro = gyro_calibration.expected_calibration(scenario, noise)
    else:
        gyro = gyro_calibration.from_test_readings(telemetry.rates_deg_s)
    return Evidence(invalid | frozen_under_torque(scenario, telemetry), none, gyro)
