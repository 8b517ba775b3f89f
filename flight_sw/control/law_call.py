"""Around each call of a user's law: what it is given, its loop budget, and what it may return."""

from collections import namedtuple
from math import atan2, cos, pi, sin

from flight_sw.control.setpoint import setpoint, setpoint_rate
from flight_sw.dictionary.messages import MOST_LOOP_PASSES
from flight_sw.dictionary.parameters import index_of
from flight_sw.vectors import add, cross, norm, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector
    from flight_sw.vectors import Triple

Now = namedtuple(
    "Now",
    ("time_s", "step_s", "rate", "field", "attitude", "error", "target_rate", "wheel_momentum"),
)

_RADIAN = pi / 180.0
_LARGEST_FLOAT = 3e38  # in single precision
_LARGEST_DEMAND = 1e6  # beyond any actuator, and safe to compute with
_START = index_of("setpoint.start_s")
_FREQUENCY = index_of("setpoint.frequency_hz")
_ANGLE = index_of("setpoint.angle_x_deg")
_AMPLITUDE = index_of("setpoint.amplitude_x_deg")
_PHASE = index_of("setpoint.phase_x_deg")


def law_inputs(
    p: "Vector",
    time_ms: int,
    step_ms: int,
    rate: "Readable",
    field: "Readable",
    q: "Readable",
    momentum: "Triple",
    with_setpoint: bool,
) -> Now:
    """A law that cannot read the set-point is spared the time that it takes."""
    error = target_rate = (0.0, 0.0, 0.0)
    if with_setpoint:  # a little later, so that rounding cannot put the step off by a tick
        error, target_rate = _setpoint_error(p, (time_ms + 0.01) / 1000 - p[_START], q)
    return Now(
        time_ms / 1000,
        step_ms / 1000,
        (rate[0], rate[1], rate[2]),
        (field[0], field[1], field[2]),
        (q[0], q[1], q[2], q[3]),
        error,
        target_rate,
        momentum,
    )


def counted(passes: "Vector", loop: range) -> range:
    """Stands around each `range` of a law. `passes[0]` counts those of all its loops in a call."""
    passes[0] += min(len(loop), MOST_LOOP_PASSES + 1)
    if passes[0] > MOST_LOOP_PASSES:
        raise RuntimeError
    return loop


def again(passes: "Vector") -> None:
    """Begins each pass of a law's other loops."""
    passes[0] += 1
    if passes[0] > MOST_LOOP_PASSES:
        raise RuntimeError


def three(result: "Readable") -> "Triple":
    """Stands around what a law returns."""
    if len(result) != 3:  # type: ignore[arg-type]
        raise ValueError("control must return three numbers")
    return float(result[0]), float(result[1]), float(result[2])


def are_finite(values: "Readable", count: int) -> bool:
    for index in range(count):  # noqa: SIM110  (numba has no generators)
        if not abs(values[index]) < _LARGEST_FLOAT:
            return False
    return True


def bounded(demand: "Triple") -> "Triple":
    """In the same direction, and small enough that no sequencer overflows."""
    largest = max(abs(demand[0]), abs(demand[1]), abs(demand[2]))
    return scale(demand, _LARGEST_DEMAND / largest) if largest > _LARGEST_DEMAND else demand


def _setpoint_error(p: "Vector", time: float, q: "Readable") -> "tuple[Triple, Triple]":
    """The turn from `q` to the set-point, and the set-point's rate, both in body axes."""
    cr, sr, roll_rate = _half_angle(p, 0, time)
    cp, sp, pitch_rate = _half_angle(p, 1, time)
    cy, sy, yaw_rate = _half_angle(p, 2, time)
    # The inverse of q, times the set-point's turns about z, y and x.
    w, x, y, z = q[0], -q[1], -q[2], -q[3]
    if sy:
        w, x, y, z = w * cy - z * sy, x * cy + y * sy, y * cy - x * sy, z * cy + w * sy
    if sp:
        w, x, y, z = w * cp - y * sp, x * cp - z * sp, y * cp + w * sp, z * cp + x * sp
    if sr:
        w, x, y, z = w * cr - x * sr, x * cr + w * sr, y * cr + z * sr, z * cr - y * sr
    axis, rate = (x, y, z), (0.0, 0.0, 0.0)
    if roll_rate or pitch_rate or yaw_rate:
        cos_roll, sin_roll, level = cr * cr - sr * sr, 2.0 * cr * sr, yaw_rate * (cp * cp - sp * sp)
        rate = (
            roll_rate - 2.0 * yaw_rate * cp * sp,
            pitch_rate * cos_roll + level * sin_roll,
            level * cos_roll - pitch_rate * sin_roll,
        )
        across = cross(axis, rate)  # to turn it from the set-point's axes to the body's
        rate = add(rate, scale(add(scale(across, w), cross(axis, across)), 2.0))
    sine = norm(axis)
    length = 2.0 * atan2(sine, abs(w)) / sine if sine else 0.0
    return scale(axis, length if w >= 0.0 else -length), rate


def _half_angle(p: "Vector", axis: int, time: float) -> "Triple":
    """The cosine and sine of half of one angle of the set-point, and the whole angle's rate."""
    angle, amplitude, rate = p[_ANGLE + axis], p[_AMPLITUDE + axis], 0.0
    if time < 0.0 or not (angle or amplitude):
        return 1.0, 0.0, 0.0
    if amplitude:
        frequency, phase = p[_FREQUENCY], p[_PHASE + axis] * _RADIAN
        angle = setpoint(time, angle, amplitude, frequency, phase)
        rate = setpoint_rate(time, amplitude, frequency, phase) * _RADIAN
    half = angle * _RADIAN / 2
    return cos(half), sin(half), rate
