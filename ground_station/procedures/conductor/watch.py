"""Monitoring a test frame by frame, in constant memory, to know when it may end."""

import math

from ground_station.devices.link.frames import Frame
from ground_station.station.station import Observer
from ground_station.station.timeline import Timeline
from sim_reference.analysis.verdict import UNTRUSTED_RATE
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES


class Watch(Observer):
    """It is never more lenient than `verdict.judge`, which reads the run folder afterwards."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.speed_deg_s = math.nan
        self.trusted_at_s = 0.0  # the latest test time with a valid gyro sample
        self._requirement = scenario.requirement if scenario.ends_when_settled else None
        self._timeline = timeline
        self._latest_s = 0.0
        self._below_since: float | None = None

    def on_frame(self, frame: Frame, now: float) -> None:
        if (time := self._timeline.place(frame, now)) is None:
            return
        speed = math.hypot(*(frame.values[name] for name in RATES))
        trusted = not frame.faults & UNTRUSTED_RATE
        goal = self._requirement
        below = goal is not None and trusted and speed < (goal.rate_below_deg_s or 0)
        if frame.late:
            if not below and self._below_since is not None and time > self._below_since:
                self._below_since = None
            return
        if not below:
            self._below_since = None
        elif self._below_since is None or time - self._latest_s > 1.0:
            self._below_since = time
        self._latest_s, self.speed_deg_s = time, speed
        if trusted:
            self.trusted_at_s = time

    def is_met(self, complete_s: float) -> bool:
        """`complete_s` is the test time up to which no frame is still to come."""
        if self._requirement is None or self._below_since is None:
            return False
        return min(complete_s, self._latest_s) - self._below_since >= self._requirement.hold_s
