"""From set-points and attitude to errors in body axes.

Attitude is roll, pitch and yaw about x, y and z. An angle whose kp and ki are zero is left free.
"""

from math import cos, pi, sin

from flight_sw.control import thruster_memory as m
from flight_sw.control.setpoint import setpoint, setpoint_rate, shortest_turn
from flight_sw.dictionary.parameters import index_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

RADIAN = pi / 180.0
_FREQUENCY = index_of("setpoint.frequency_hz")
_KP = index_of("pid.kp_x_nm_rad")
_KI = index_of("pid.ki_x_nm_rad_s")
_ANGLE = index_of("setpoint.angle_x_deg")
_AMPLITUDE = index_of("setpoint.amplitude_x_deg")
_PHASE = index_of("setpoint.phase_x_deg")


def add_attitude_error(p: "Vector", values: "Vector", time: float, angles: "Vector") -> None:
    """Adds each steered angle's error, and its set-point's rate, to the errors in body axes."""
    frequency = p[_FREQUENCY]
    time += 0.001 * values[m.TICK]  # so that rounding cannot put the step off by a tick
    roll, pitch = angles[0], angles[1]
    for axis in range(3):
        if not (p[_KP + axis] or p[_KI + axis]):
            continue
        amplitude, phase = p[_AMPLITUDE + axis] * RADIAN, p[_PHASE + axis] * RADIAN
        target = setpoint(time, p[_ANGLE + axis] * RADIAN, amplitude, frequency, phase)
        x, y, z = 1.0, 0.0, 0.0  # the axis about which this angle turns
        if axis == 1:
            x, y, z = 0.0, cos(roll), -sin(roll)
        elif axis == 2:
            level = cos(pitch)
            x, y, z = -sin(pitch), level * sin(roll), level * cos(roll)
        _add(values, m.ERROR, shortest_turn(target - angles[axis]), x, y, z)
        if amplitude:
            _add(values, m.RATE_ERROR, setpoint_rate(time, amplitude, frequency, phase), x, y, z)


def _add(values: "Vector", at: int, size: float, x: float, y: float, z: float) -> None:
    values[at] += size * x
    values[at + 1] += size * y
    values[at + 2] += size * z
