"""The reaction wheels' sequencer: from a torque on the body to each wheel's command.

A wheel's speed follows its command with a first-order lag, within a torque limit. The sequencer
runs that model to estimate the speed, and inverts it to find the command. So no torque means a
steady command, whatever the model's errors. Speeds and commands are signed shares of full speed.
"""

from math import exp, pi

from flight_sw.dictionary.messages import MOST_WHEELS
from flight_sw.dictionary.parameters import index_of
from flight_sw.vectors import add, cross, dot, norm, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector
    from flight_sw.vectors import Triple

# A wheel's parameters, after its axis
_INERTIA, _MAX_RPM, _LAG, _MAX_TORQUE, _MAX_COMMAND, _WHEEL = range(3, 9)
_FIRST = index_of("wheel_1.axis_x")
_RATE = index_of("wheels.rate_hz")

# Memory: a command and a speed for each wheel, then its row of the axes' pseudo-inverse.
COMMANDS, SPEEDS, _SHARES = 0, MOST_WHEELS, 2 * MOST_WHEELS
MEMORY_SIZE = 5 * MOST_WHEELS

_RAD_S = pi / 30  # in one rpm
_COPLANAR = 4e-4  # the squared sine of the angle within which axes share a line or a plane


def tick_ms(p: "Vector") -> int:
    """10, 20, 50 or 100, so that frames fall on ticks."""
    return 10 if p[_RATE] > 50 else 20 if p[_RATE] > 20 else 50 if p[_RATE] > 10 else 100


def full_rpm(p: "Vector", wheel: int) -> float:
    return p[_FIRST + _WHEEL * wheel + _MAX_RPM]


def configure(p: "Vector", memory: "Vector") -> None:
    """Finds the pseudo-inverse of the axes A, by the Cayley-Hamilton theorem for G = A Aᵀ."""
    first = second = third = 0.0  # the invariants of G
    for i in range(MOST_WHEELS):
        first += dot(_axis(p, i), _axis(p, i))
        for j in range(i):
            normal = cross(_axis(p, i), _axis(p, j))
            second += dot(normal, normal)
            for k in range(j):
                third += dot(normal, _axis(p, k)) ** 2
    for wheel in range(MOST_WHEELS):
        axis = _axis(p, wheel)
        row, divisor = axis, max(first, 1.0)
        if second > _COPLANAR * first:
            row, divisor = add(scale(axis, first), scale(_times_g(p, axis), -1.0)), second
            if third > _COPLANAR * second:
                row, divisor = add(scale(axis, second), scale(_times_g(p, row), -1.0)), third
        for part in range(3):
            memory[_SHARES + 3 * wheel + part] = row[part] / divisor


def estimate_speeds(p: "Vector", memory: "Vector", step: float) -> None:
    """Moves the speeds on by `step` seconds, under the commands in `memory`."""
    for wheel in range(MOST_WHEELS):
        at = _FIRST + _WHEEL * wheel
        gap, left = memory[COMMANDS + wheel] - memory[SPEEDS + wheel], step
        if gap and p[at + _INERTIA]:
            if p[at + _MAX_TORQUE]:
                most = p[at + _MAX_TORQUE] / _full_momentum(p, at)
                limited = min(max(abs(gap) / most - p[at + _LAG], 0.0), step)
                gap, left = gap - (most if gap > 0 else -most) * limited, step - limited
            memory[SPEEDS + wheel] = memory[COMMANDS + wheel] - gap * exp(-left / p[at + _LAG])


def momentum(p: "Vector", speeds: "Vector", first: int) -> "Triple":
    """Of all the wheels in N·m·s, given their speeds from `speeds[first]` on."""
    total = (0.0, 0.0, 0.0)
    for wheel in range(MOST_WHEELS):
        if speeds[first + wheel]:
            own = speeds[first + wheel] * _full_momentum(p, _FIRST + _WHEEL * wheel)
            total = add(total, scale(_axis(p, wheel), own))
    return total


def set_commands(p: "Vector", memory: "Vector", torque: "Triple", step: float) -> None:
    """The commands whose mean torque on the body, through the next `step` seconds, is `torque`.

    Past a torque limit all wheels' torques shrink alike, which keeps the direction. Each wheel
    meets its speed limit by itself. Torque about an axis that no wheel turns is left out.
    """
    load = 1.0
    for wheel in range(MOST_WHEELS):
        most = p[_FIRST + _WHEEL * wheel + _MAX_TORQUE]
        if most:
            load = max(load, abs(_own_torque(memory, wheel, torque)) / most)
    for wheel in range(MOST_WHEELS):
        at, command = _FIRST + _WHEEL * wheel, 0.0
        if p[at + _INERTIA]:
            change = _own_torque(memory, wheel, torque) / load * step / _full_momentum(p, at)
            command = memory[SPEEDS + wheel] + change / (1.0 - exp(-step / p[at + _LAG]))
        memory[COMMANDS + wheel] = max(-p[at + _MAX_COMMAND], min(command, p[at + _MAX_COMMAND]))


def _own_torque(memory: "Vector", wheel: int, torque: "Triple") -> float:
    at = _SHARES + 3 * wheel
    return -(memory[at] * torque[0] + memory[at + 1] * torque[1] + memory[at + 2] * torque[2])


def _full_momentum(p: "Vector", at: int) -> float:
    return p[at + _INERTIA] * p[at + _MAX_RPM] * _RAD_S


def _axis(p: "Vector", wheel: int) -> "Triple":
    """A unit vector, or zero where there is no wheel."""
    at = _FIRST + _WHEEL * wheel
    axis = (p[at], p[at + 1], p[at + 2])
    length = norm(axis)
    return scale(axis, 1.0 / length if length and p[at + _INERTIA] else 0.0)


def _times_g(p: "Vector", vector: "Triple") -> "Triple":
    total = (0.0, 0.0, 0.0)
    for wheel in range(MOST_WHEELS):
        axis = _axis(p, wheel)
        total = add(total, scale(axis, dot(axis, vector)))
    return total
