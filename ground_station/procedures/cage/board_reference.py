"""The satellite's own magnetometer, heard through the link, as the cage's reference."""

from flight_sw.dictionary.states import FIELD_SATURATED, FIELD_STALE
from ground_station.devices.cage.reference import Triple
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.frames import Frame
from ground_station.station.station import Observer
from sim_reference.numerics.rotations import from_angles, rotate
from sim_reference.simulator.telemetry import FIELDS


class BoardReference(Observer):
    """`attitude_deg` is the roll, pitch and yaw at which the magnetometer is held in the lab."""

    def __init__(self, attitude_deg: Triple) -> None:
        self._attitude = from_angles(attitude_deg)
        self._taken_at = 0.0
        self._taken_ms = -1.0
        self._frame: Frame | None = None

    def on_frame(self, frame: Frame, now: float) -> None:
        if frame.late or frame.faults & FIELD_STALE:
            return
        age_ms = frame.values["mag_age_ms"]
        if abs(frame.board_ms - age_ms - self._taken_ms) > 50:  # frames repeat a sample
            self._frame, self._taken_ms = frame, frame.board_ms - age_ms
            self._taken_at = now - age_ms / 1000

    def latest(self) -> tuple[float, Triple] | None:
        if self._frame is None:
            return None
        if self._frame.faults & FIELD_SATURATED:
            raise BenchFault("the board's magnetometer is at the end of its range")
        x, y, z = (self._frame.values[name] * 1e-6 for name in FIELDS)
        return self._taken_at, rotate(self._attitude, (x, y, z))
