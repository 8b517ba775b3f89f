"""What the spin-up and the release leave uncertain in the board's attitude."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from flight_sw.dictionary.states import SAFE
from ground_station.devices.link.frames import Frame
from ground_station.station.station import Observer
from sim_reference.analysis.evidence import UNKNOWN_DEG
from sim_reference.analysis.gyro_calibration import FRAME_S, GyroCalibration
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.simulator.telemetry import ANGLES, RATES


class ReleaseMonitor(Observer):
    """It keeps the frames from `at_rest` to the first of the test."""

    def __init__(self, at_rest: Frame) -> None:
        self._at_rest = at_rest
        self._frames = {at_rest.board_ms: at_rest}
        self._start_ms = math.inf

    def on_frame(self, frame: Frame, now: float) -> None:
        if frame.boot != self._at_rest.boot or frame.board_ms < self._at_rest.board_ms:
            return
        if frame.mode != SAFE:
            self._start_ms = min(self._start_ms, frame.board_ms - frame.values["mode_age_ms"])
        if frame.board_ms <= self._start_ms:
            self._frames[frame.board_ms] = frame

    def completed(self, gyro: GyroCalibration) -> GyroCalibration:
        """`gyro`, with the time from the alignment to the start, and the error made in it."""
        frames = [frame for at, frame in sorted(self._frames.items()) if at <= self._start_ms]
        rates = np.array([[frame.values[name] for name in RATES] for frame in frames])
        if gyro.aligned:
            # A step in rate between two samples is misplaced by up to half their interval. Third
            # differences show it √6 times as large, and hardly show a smooth spin-up.
            steps = np.diff(np.pad(rates, ((3, 2), (0, 0)), "edge"), 3, axis=0) / math.sqrt(6)
            sigma = float(np.linalg.norm(steps)) * FRAME_S / math.sqrt(12)
        else:  # the board starts from the attitude at rest, however far the body has turned since
            last = next(frame for frame in reversed(frames) if frame.mode == SAFE)
            turned = math.degrees((_attitude(frames[0]).inv() * _attitude(last)).magnitude())
            spin = float(np.linalg.norm(rates[-1]))
            sigma = (turned + spin * max(FRAME_S, (frames[-1].board_ms - last.board_ms) / 1000)) / 3
            if spin > 1 or any(frame.faults & UNTRUSTED_RATE for frame in frames):
                sigma = UNKNOWN_DEG / 3
        lead_s = (frames[-1].board_ms - frames[0].board_ms) / 1000
        return replace(gyro, lead_s=lead_s, start_sigma_deg=sigma)


def _attitude(frame: Frame) -> Rotation:
    return Rotation.from_euler("ZYX", [frame.values[name] for name in ANGLES[::-1]], degrees=True)
