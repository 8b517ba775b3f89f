"""Around each call of a user's law: what it is given, its loop budget, and what it may return."""

from collections import namedtuple
from math import atan2, cos, pi, sin

from flight_sw.control.setpoint import setpoint, setpoint_rate
from flight_sw.dictionary.messages import MOST_LOOP_PASSES
from flight_sw.dictionary.parameters import index_of
from flight_sw.vectors import add, cross, dot, norm, scale, sub

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector
    from flight_sw.vectors import Triple

    Quaternion = tuple[float, float, float, float]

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
    rate: "Vector",
    field: "Vector",
    q: "Vector",
    momentum: "Triple",
) -> Now:
    time = (time_ms + 0.01) / 1000 - p[_START]  # so that rounding cannot put the step off by a tick
    roll, roll_rate = _half_angle(p, 0, time)
    pitch, pitch_rate = _half_angle(p, 1, time)
    yaw, yaw_rate = _half_angle(p, 2, time)
    # From the body's axes to those of each of the set-point's three turns in order. Each angle's
    # rate lies along the axis of its own turn.
    turn, target_rate = (q[0], -q[1], -q[2], -q[3]), (0.0, 0.0, 0.0)
    turn, target_rate = _turn_by(turn, target_rate, (0.0, 0.0, 1.0), yaw, yaw_rate)
    turn, target_rate = _turn_by(turn, target_rate, (0.0, 1.0, 0.0), pitch, pitch_rate)
    turn, target_rate = _turn_by(turn, target_rate, (1.0, 0.0, 0.0), roll, roll_rate)
    axis = (turn[1], turn[2], turn[3])
    sine = norm(axis)
    length = 2.0 * atan2(sine, abs(turn[0])) / sine if sine else 0.0
    return Now(
        time_ms / 1000,
        step_ms / 1000,
        (rate[0], rate[1], rate[2]),
        (field[0], field[1], field[2]),
        (q[0], q[1], q[2], q[3]),
        scale(axis, length if turn[0] >= 0.0 else -length),
        target_rate,
        momentum,
    )


def counted(passes: "Vector", loop: range) -> range:
    """Stands around each `range` of a law. `passes[0]` counts those of all its loops in a call."""
    passes[0] += min(len(loop), MOST_LOOP_PASSES + 1)
    if passes[0] > MOST_LOOP_PASSES:
        raise RuntimeError
    return loop


def again(passes: "Vector") -> bool:
    """Stands before the condition of each `while` of a law."""
    passes[0] += 1
    if passes[0] > MOST_LOOP_PASSES:
        raise RuntimeError
    return True


def three(result: "Vector") -> "Triple":
    """Stands around what a law returns."""
    if len(result) != 3:  # type: ignore[arg-type]
        raise ValueError("control must return three numbers")
    return float(result[0]), float(result[1]), float(result[2])


def are_finite(values: "Vector | Triple", count: int) -> bool:
    for index in range(count):  # noqa: SIM110  (numba has no generators)
        if not abs(values[index]) < _LARGEST_FLOAT:
            return False
    return True


def bounded(demand: "Triple") -> "Triple":
    """In the same direction, and small enough that no sequencer overflows."""
    largest = max(abs(demand[0]), abs(demand[1]), abs(demand[2]))
    return scale(demand, _LARGEST_DEMAND / largest) if largest > _LARGEST_DEMAND else demand


def _half_angle(p: "Vector", axis: int, time: float) -> "tuple[float, float]":
    """Half of one angle of the set-point, and the whole angle's rate."""
    angle, amplitude = p[_ANGLE + axis] * _RADIAN, p[_AMPLITUDE + axis] * _RADIAN
    if not (angle or amplitude):
        return 0.0, 0.0
    frequency, phase = p[_FREQUENCY], p[_PHASE + axis] * _RADIAN
    half = 0.5 * setpoint(time, angle, amplitude, frequency, phase)
    return half, setpoint_rate(time, amplitude, frequency, phase)


def _turn_by(
    turn: "Quaternion", target_rate: "Triple", axis: "Triple", half: float, rate: float
) -> "tuple[Quaternion, Triple]":
    """`turn` followed by one about its own `axis`, and `target_rate` with that one's rate."""
    if not (half or rate):
        return turn, target_rate
    w, v = turn[0], (turn[1], turn[2], turn[3])
    across = cross(v, axis)
    if rate:
        seen = add(axis, scale(sub(scale(across, w), cross(across, v)), 2.0))
        target_rate = add(target_rate, scale(seen, rate))
    c, s = cos(half), sin(half)
    x, y, z = add(scale(v, c), scale(add(scale(axis, w), across), s))
    return (w * c - s * dot(v, axis), x, y, z), target_rate
