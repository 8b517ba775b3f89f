"""State estimation: calibrated rate and field, the integrated attitude, and sensor fault flags."""

import math
from array import array

from flight_sw.control import attitude
from flight_sw.dictionary import states
from flight_sw.dictionary.can_messages import WANT_ATTITUDE, WANT_FIELD, WANT_RATE
from flight_sw.dictionary.parameters import index_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.sensors import Sensors

GYRO_STALE_MS = 150  # one lost sample at 10 Hz is tolerated
_FIELD_LATE_MS = 500  # beyond the magnetorquers' cycle, which reads it once
_STALL_MS = 200  # from one tick to the next
_GYRO_FAULTS = states.GYRO_STALE | states.GYRO_SATURATED | states.GYRO_FROZEN
_LONG_AGO = -100_000

_FROZEN = index_of("gyro.frozen_s")
_CYCLE = index_of("torquers.cycle_s")
_GYRO_BIAS = index_of("gyro.bias_x_deg_s")
_MAG_BIAS = index_of("mag.bias_x_ut")
_MAG_MATRIX = index_of("mag.matrix_xx")
_START = index_of("attitude.roll_deg")
_REFERENCE = index_of("attitude.reference_s")


class StateEstimator:
    def __init__(self, sensors: "Sensors", p: "array[float]") -> None:
        self.sensors = sensors
        self._p = p
        self.rate = array("f", (0, 0, 0))
        self.field = array("f", (0, 0, 0))
        self.attitude = array("f", (1, 0, 0, 0))
        self._rate_before = array("f", (0, 0, 0))
        self._raw_rate = array("f", (99, 99, 99))  # no reading, so the first is no repeat
        self.field_at = self.field_asked_at = _LONG_AGO
        self._rate_at = self._reference_at = _LONG_AGO
        self._updated_at = self._repeated_ms = 0
        self.referenced = False
        self.tracking = False  # from `align` to the station's stop, the attitude is kept
        self.aligned = False  # it comes from `align` or the reference, by valid samples alone
        self.faults = 0

    def request(self, field: bool, now: int) -> None:
        self.sensors.request(field)
        if field:
            self.field_asked_at = now

    def update(self, now: int) -> None:
        new = self.sensors.collect()
        step_ms = now - self._updated_at
        step = step_ms / 1000
        self._updated_at = now
        self._rate_before[:] = self.rate
        if new & WANT_RATE:
            # Counted as at 10 Hz: at up to 50 Hz, as many repeats take less time.
            self._repeated_ms += min(5 * step_ms, 100)
            self._take_rate(now)
        if new & WANT_FIELD:
            self._take_field()
        attitude.propagate(self.attitude, self._rate_before, self.rate, step)
        before, self.faults = self.faults, self._faults(now)  # a step uses the sample before, too
        # One lost sample is bridged; a second in a row, or a long stall, is not.
        missing = now - self._rate_at > step_ms + self.sensors.listen_ms or step_ms > _STALL_MS
        if missing or (before | self.faults) & _GYRO_FAULTS:
            self.aligned = False
        if new & WANT_ATTITUDE and self._p[_REFERENCE] > 0:
            following = self.referenced and self.aligned
            share = min(1.0, step / self._p[_REFERENCE]) if following else 1.0
            attitude.follow(self.attitude, self.sensors.attitude, share)
            self._reference_at, self.aligned = now, True
        self.referenced = now - self._reference_at < 1000

    def align(self) -> None:
        """The body rests at the attitude in the parameters, and is tracked from there."""
        self.tracking = False
        self.restart_attitude()
        self.tracking = self.aligned = True

    def restart_attitude(self) -> None:
        """Takes the reference's attitude; else, unless it is being tracked, the parameters'."""
        if self.referenced:
            self.attitude[:] = self.sensors.attitude
        elif not self.tracking:
            self.aligned = False
            roll, pitch, yaw = self._p[_START : _START + 3]
            attitude.set_angles(
                self.attitude, math.radians(roll), math.radians(pitch), math.radians(yaw)
            )

    def _take_rate(self, now: int) -> None:
        raw = self.sensors.rate
        for axis in range(3):
            if raw[axis] != self._raw_rate[axis]:
                self._raw_rate[axis] = raw[axis]
                self._repeated_ms = 0
            self.rate[axis] = raw[axis] - math.radians(self._p[_GYRO_BIAS + axis])
        self._rate_at = now

    def _take_field(self) -> None:
        p, raw = self._p, self.sensors.field
        x, y, z = [raw[axis] - p[_MAG_BIAS + axis] * 1e-6 for axis in range(3)]
        for axis in range(3):
            row = _MAG_MATRIX + 3 * axis
            self.field[axis] = p[row] * x + p[row + 1] * y + p[row + 2] * z
        self.field_at = self.field_asked_at

    def _faults(self, now: int) -> int:
        sensors = self.sensors
        faults = sensors.faults
        if now - self._rate_at > GYRO_STALE_MS:
            faults |= states.GYRO_STALE
        elif sensors.rate_saturated:
            faults |= states.GYRO_SATURATED
        elif 0 < self._p[_FROZEN] * 1000 < self._repeated_ms + 1:
            faults |= states.GYRO_FROZEN
        if now - self.field_at > 1000 * self._p[_CYCLE] + _FIELD_LATE_MS:
            faults |= states.FIELD_STALE
        elif sensors.field_saturated:
            faults |= states.FIELD_SATURATED
        return faults
