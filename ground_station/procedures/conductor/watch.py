"""Monitoring a test frame by frame, in constant memory, to know when it may end."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from flight_sw.dictionary.states import SAFE
from ground_station.devices.link.frames import Frame
from ground_station.station.station import Observer
from ground_station.station.timeline import Timeline
from sim_reference.analysis.gyro_calibration import GyroCalibration, from_test_readings
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE, accelerations_deg_s2
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES, on_time_columns

# Noise can begin a hold some frames early. So it is counted from the first reading that is clearly
# below the limit, or else from this long after the first that is below it at all.
_EARLY_S, _CLEAR_SIGMAS = 1.0, 4.0
_UNSEEN_FIRING_S = 0.5  # valves may be open for this long with no change in the gyro's reading
_LEAST_READINGS, _RECENT_READINGS = 40, 100  # from which another firmware's noise is estimated
_ESTIMATE_EVERY_S = 0.5
_ESTIMATE_FACTOR = 1.5  # the verdict's estimate, from all readings, may be larger than this one


class Watch(Observer):
    """It ends a test no sooner than the verdict, read from the run folder afterwards, allows."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.speed_deg_s = math.nan
        self.trusted_at_s = 0.0  # the latest test time with a valid gyro sample
        self.trouble = ""  # why the test must not go on
        self._scenario, self._timeline = scenario, timeline
        self._requirement = scenario.requirement if scenario.ends_when_settled else None
        self._limit = (self._requirement.rate_below_deg_s or 0.0) if self._requirement else 0.0
        self._margin = self._noise = 0.0
        self._latest_s = 0.0
        self._below_since: float | None = None
        self._hold_from = math.inf
        self._boot: int | None = None
        self._quiet: GyroCalibration | None = None
        self._reading: list[float] = []
        self._open_s = 0.0  # the valves' total when that reading first came
        self._calibrated = False
        self._recent: deque[list[float]] = deque(maxlen=_RECENT_READINGS)  # time and rates
        self._estimated_at_s, self._resolution = -math.inf, math.inf

    def allow_for(self, gyro: GyroCalibration) -> None:
        self._calibrated = True
        self._quiet = gyro if gyro.is_quiet else None
        if self._requirement is not None:
            self._margin = gyro.rate_margin_deg_s(self._requirement.hold_s)
            self._noise = gyro.noise_deg_s

    def on_frame(self, frame: Frame, now: float) -> None:
        if (time := self._timeline.place(frame, now)) is None:
            return
        if self._boot is None:
            self._boot = frame.boot
        rates = [frame.values[name] for name in RATES]
        speed = math.hypot(*rates)
        uncalibrated = frame.boot != self._boot and frame.mode == SAFE
        trusted = not (frame.faults & UNTRUSTED_RATE or uncalibrated)
        if trusted and not self._calibrated:
            self._estimate_margin(time, rates)
        below = trusted and speed < self._limit - self._margin
        if frame.late:
            if not below and self._below_since is not None and time > self._below_since:
                self._below_since = None
            return
        if not below:
            self._below_since = None
        elif self._below_since is None or time - self._latest_s > 1.0:
            self._below_since, self._hold_from = time, time + _EARLY_S
        if below and speed < self._limit - _CLEAR_SIGMAS * self._noise:
            self._hold_from = min(self._hold_from, time)
        self._latest_s, self.speed_deg_s = time, speed
        if trusted:
            self.trusted_at_s = time
            if self._quiet is not None:
                self._check_responds(frame, rates, self._quiet)

    def is_met(self, complete_s: float) -> bool:
        """`complete_s` is the test time up to which no frame is still to come."""
        if self._requirement is None or self._below_since is None:
            return False
        if not self._calibrated and len(self._recent) < _LEAST_READINGS:
            return False
        return min(complete_s, self._latest_s) - self._hold_from >= self._requirement.hold_s

    def _estimate_margin(self, time: float, rates: list[float]) -> None:
        """The gyro of another firmware is not measured at rest, so its readings must show it."""
        self._recent.append([time, *rates])
        if self._requirement is None or time < self._estimated_at_s + _ESTIMATE_EVERY_S:
            return
        self._estimated_at_s, recent = time, np.array(self._recent)
        if not np.diff(recent[:, 1:], axis=0).any():
            return
        gyro, step_s = from_test_readings(recent[:, 1:]), float(np.median(np.diff(recent[:, 0])))
        self._resolution = min(self._resolution, gyro.resolution_deg_s)
        gyro = replace(gyro, resolution_deg_s=self._resolution)
        self._margin = _ESTIMATE_FACTOR * gyro.rate_margin_deg_s(self._requirement.hold_s, step_s)
        self._noise = gyro.noise_deg_s

    def _check_responds(self, frame: Frame, rates: list[float], gyro: GyroCalibration) -> None:
        """The board cannot see a quiet gyro freeze. It must show a spin-up, and the valves."""
        scenario, least = self._scenario, 4 * gyro.resolution_deg_s
        if not self._reading and math.hypot(*rates) < least < math.hypot(*scenario.body.rate_deg_s):
            self.trouble = "the gyro repeats one reading, although the table should be turning"
        if not scenario.valve_count:
            self._reading = rates
            return
        open_s = sum(frame.values.get(name, 0.0) for name in on_time_columns(scenario.valve_count))
        if rates != self._reading:
            self._reading, self._open_s = rates, open_s
        elif (unseen_s := open_s - self._open_s) > _UNSEEN_FIRING_S:
            weakest = abs(accelerations_deg_s2(scenario)).max(axis=1).min()
            if unseen_s * weakest > least:
                self.trouble = "the gyro repeats one reading while valves fire, or the gas is off"
