"""What a measurement at rest shows of a gyro, and how far its readings can be trusted after it."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from flight_sw.dictionary.messages import RATE_COUNTS, TELEMETRY_PERIOD_MS
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario

FRAME_S = TELEMETRY_PERIOD_MS / 1000
COUNT_DEG_S = 1 / RATE_COUNTS
MIN_BIAS_FRAMES, MAX_BIAS_FRAMES = 100, 1800
_SIGMAS = (3.0, 3.44, 3.76)  # that hold 99.7 % of an error on one, two and three axes
_DRIFT_SHARE = 0.4  # of the pointing bound; the bias is measured until the drift is within it
_DITHER_COUNTS = 0.55  # with less noise than this, averaging does not remove the rounding error
_FALSE_FREEZE, _FALSE_HOLD = 1e-8, 1e-4  # accepted probabilities, for each sample
_FROZEN_S = (0.5, 60.0)
_MIN_FIELD_UT = 2.0


@dataclass(frozen=True)
class GyroCalibration:
    """`gyro` in run.json."""

    noise_deg_s: float
    resolution_deg_s: float
    bias_sigma_deg_s: float
    lead_s: float = 0.0  # from the alignment to time 0
    start_sigma_deg: float = 0.0  # of the attitude at time 0, from the spin-up and the release
    aligned: bool = False  # whether the firmware reports when it has lost the attitude
    referenced: bool = False  # whether an attitude reference answered, so that nothing drifts

    @property
    def is_quiet(self) -> bool:
        """Whether its noise is too small to show in its readings."""
        return self.noise_deg_s < _DITHER_COUNTS * self.resolution_deg_s

    def drift_deg(self, scenario: Scenario, since_s: Floats, start_sigma_deg: Floats) -> Floats:
        """The bound on the attitude's error, after integrating the gyro for `since_s`."""
        walk = self.noise_deg_s**2 * sample_s(scenario) * since_s
        variance = (self.bias_sigma_deg_s * since_s) ** 2 + walk
        return _SIGMAS[len(scenario.pointed_axes) - 1] * np.sqrt(variance + start_sigma_deg**2)

    def final_drift_deg(self, scenario: Scenario) -> float:
        since_s = np.array(scenario.duration_s + self.lead_s)
        return float(self.drift_deg(scenario, since_s, np.array(self.start_sigma_deg)))

    def rate_margin_deg_s(self, hold_s: float, step_s: float = FRAME_S) -> float:
        """How far below a limit the readings of a hold must stay, for the true rate to be below.

        Noise seldom keeps many readings in a row too low, so a long hold usually needs no margin.
        Readings that come less than a frame apart are not taken to be independent.
        """
        sigmas = -NormalDist().inv_cdf(_FALSE_HOLD ** (1 / (hold_s / max(step_s, FRAME_S) + 1)))
        margin = sigmas * self.noise_deg_s + 3 * self.bias_sigma_deg_s + self.resolution_deg_s
        return max(margin, 0.0)


def sample_s(scenario: Scenario) -> float:
    """The longest time between two gyro samples in this test."""
    return FRAME_S if scenario.is_external else max(map(scenario.tick_s, scenario.modes))


def calibration_from(
    noise_deg_s: float, frames: int, resolution_deg_s: float = COUNT_DEG_S
) -> GyroCalibration:
    """What averaging so many frames gives, if the noise is white."""
    gyro = GyroCalibration(noise_deg_s, resolution_deg_s, noise_deg_s / math.sqrt(frames))
    # Rounding leaves a quiet gyro's bias wrong by half a count at most, which is 2.5 such sigmas.
    return replace(gyro, bias_sigma_deg_s=resolution_deg_s / 5) if gyro.is_quiet else gyro


def calibrate(rates_deg_s: Floats) -> GyroCalibration:
    """From readings at rest, a row a frame."""
    noise = math.sqrt(rates_deg_s.var(axis=0, ddof=1).mean())
    return calibration_from(noise, len(rates_deg_s), _resolution(rates_deg_s))


def from_test_readings(
    rates_deg_s: Floats, at_rest: GyroCalibration | None = None
) -> GyroCalibration:
    """Takes from a test's own readings what no measurement at rest has shown."""
    rates = rates_deg_s[np.isfinite(rates_deg_s).all(axis=1)]
    if at_rest is None:  # another firmware, which may print a constant for an axis it lacks
        noise = gyro_noise_deg_s(rates)[np.diff(rates, axis=0).any(axis=0)]
        return GyroCalibration(float(min(noise, default=0.0)), _resolution(rates), 0.0)
    if at_rest.noise_deg_s or not np.diff(rates, axis=0).any():
        return at_rest
    step = _resolution(rates)  # a reading that never changed at rest did not show it
    bias_sigma = max(at_rest.bias_sigma_deg_s, calibration_from(0.0, 1, step).bias_sigma_deg_s)
    return replace(at_rest, resolution_deg_s=step, bias_sigma_deg_s=bias_sigma)


def bias_frames(scenario: Scenario, noise_deg_s: float) -> int:
    """How many frames to average, so that drift leaves a pointing test most of its bound."""
    bound = scenario.requirement.error_below_deg if scenario.requirement else None
    if bound is None:
        return MIN_BIAS_FRAMES
    counts = range(MIN_BIAS_FRAMES, MAX_BIAS_FRAMES + 1, 50)
    drifts = [calibration_from(noise_deg_s, count).final_drift_deg(scenario) for count in counts]
    if drifts[-1] >= bound:  # waiting would not help
        return MIN_BIAS_FRAMES
    enough = max(_DRIFT_SHARE * bound, drifts[-1])
    return next(count for count, drift in zip(counts, drifts, strict=True) if drift <= enough)


def expected_calibration(
    scenario: Scenario, noise_deg_s: float, referenced: bool = False
) -> GyroCalibration:
    """What the station would measure before this test, of a gyro with this noise."""
    frames = MIN_BIAS_FRAMES if referenced else bias_frames(scenario, noise_deg_s)
    return replace(calibration_from(noise_deg_s, frames), referenced=referenced)


def frozen_after_s(rates_deg_s: Floats) -> float:
    """For how long a gyro with this noise at rest cannot repeat itself by chance; 0 for never."""
    step = _resolution(rates_deg_s)
    chance = 1.0
    for noise in np.diff(rates_deg_s, axis=0).std(axis=0) / math.sqrt(2):
        if noise >= _DITHER_COUNTS * step:
            least = 0.8 * math.sqrt(noise**2 - step**2 / 12)  # the noise is itself an estimate
            chance *= math.erf(step / (math.sqrt(8) * least))
    repeats = math.log(_FALSE_FREEZE) / math.log(chance) if chance < 1 else math.inf
    if repeats * FRAME_S > _FROZEN_S[1]:
        return 0.0
    return round(max(math.ceil(repeats) * FRAME_S, _FROZEN_S[0]), 1)


def froze(rates_deg_s: Floats) -> bool:
    """Whether readings at rest repeat for longer than the noise of the others allows."""
    changed = np.flatnonzero(np.r_[True, np.diff(rates_deg_s, axis=0).any(axis=1), True])
    longest = np.diff(changed).argmax()
    first, end = changed[longest], changed[longest + 1]
    others = np.delete(rates_deg_s, slice(first, end), axis=0)
    return len(others) >= 10 and 0 < 1.5 * frozen_after_s(others) <= (end - first) * FRAME_S


def field_turn_deg_s(time_s: Floats, field_ut: Floats) -> tuple[float, float] | None:
    """How fast the field turns in the body, and the sigma of that; None without enough field.

    In a constant field the body turns at least as fast. A turn about the field does not show.
    """
    if len(time_s) < 5 or (strength := np.linalg.norm(field_ut, axis=1)).min() < _MIN_FIELD_UT:
        return None
    unit = field_ut / strength[:, None]
    turned = np.degrees(np.cumsum(np.vstack([np.zeros(3), np.cross(unit[1:], unit[:-1])]), axis=0))
    time, turned = time_s - time_s.mean(), turned - turned.mean(axis=0)
    slope = time @ turned / (time @ time)
    scatter = np.sum((turned - np.outer(time, slope)) ** 2) / (len(time) - 2)
    return float(np.linalg.norm(slope)), math.sqrt(scatter / (time @ time))


def field_swing_deg(field_ut: Floats) -> float:
    """The largest angle of a sample from the first, less their noise; 0 without enough field."""
    if len(field_ut) < 5 or (strength := np.linalg.norm(field_ut, axis=1)).min() < _MIN_FIELD_UT:
        return 0.0
    unit = field_ut / strength[:, None]
    noise = float(np.linalg.norm(gyro_noise_deg_s(unit)))
    return math.degrees(np.arccos((unit @ unit[0]).clip(-1, 1)).max() - 6 * noise)


def _resolution(rates_deg_s: Floats) -> float:
    steps = np.diff(np.sort(rates_deg_s, axis=0), axis=0)
    return float(steps[steps > 0].min()) if steps.any() else COUNT_DEG_S
