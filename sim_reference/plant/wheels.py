"""Reaction wheels: a delay, then a first-order lag to the commanded speed, within a torque limit.

A wheel's speed is relative to the body, whose inertia includes the wheels at rest. With h the sum
of their momenta, the body feels -ḣ - ω × h.
"""

import math

from flight_sw.vectors import dot
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Vec, add
from sim_reference.plant import delay_line
from sim_reference.plant import model as m
from sim_reference.plant.torques import times_matrix, vector_at

_STEPS_A_LAG = 8  # while a wheel's speed is changing
_SHORTEST_STEP_S = 0.002
_STEADY = 1e-6  # of full speed


@inner
def command_wheel(model: Floats, state: Floats, wheel: int, share: float) -> None:
    """From the state's time on, the wheel is commanded to this signed share of its full speed."""
    at = m.WHEELS + m.WHEEL_SIZE * wheel
    most = model[at + m.WHEEL_MAX_COMMAND]
    delay = model[at + m.WHEEL_DELAY]
    delay_line.put(state, _line(wheel), state[m.TIME], delay, max(-most, min(share, most)))


def set_wheel_speed(state: Floats, wheel: int, speed_rad_s: float, share: float) -> None:
    """It runs on at this share of its full speed until its first command takes effect."""
    state[m.WHEEL_SPEEDS + wheel] = speed_rad_s
    state[_line(wheel) + delay_line.OUTPUT] = share


@inner
def wheel_momentum(model: Floats, state: Floats) -> Vec:
    """Of all the wheels together, in N·m·s and cube axes."""
    momentum = (0.0, 0.0, 0.0)
    for wheel in range(int(model[m.WHEEL_COUNT])):
        at = m.WHEELS + m.WHEEL_SIZE * wheel
        own = model[at + m.WHEEL_INERTIA] * state[m.WHEEL_SPEEDS + wheel]
        momentum = add(momentum, vector_at(model, at), own)
    return momentum


@inner
def take_wheel_commands(model: Floats, state: Floats) -> tuple[float, float]:
    """Applies those that are due. Returns when the next one is, and the longest step meanwhile."""
    nutation = times_matrix(model, m.INVERSE_INERTIA, wheel_momentum(model, state))
    turning = max(model[m.LONGEST_TURN] / math.sqrt(dot(nutation, nutation)), _SHORTEST_STEP_S)
    due, longest = math.inf, min(model[m.LONGEST_STEP], turning)
    for wheel in range(int(model[m.WHEEL_COUNT])):
        at, line = m.WHEELS + m.WHEEL_SIZE * wheel, _line(wheel)
        full = model[at + m.WHEEL_MAX_SPEED]
        due = min(due, delay_line.take_due(state, line, state[m.TIME]))
        state[m.WHEEL_TARGETS + wheel] = full * state[line + delay_line.OUTPUT]
        if abs(state[m.WHEEL_TARGETS + wheel] - state[m.WHEEL_SPEEDS + wheel]) > _STEADY * full:
            longest = min(longest, max(model[at + m.WHEEL_LAG] / _STEPS_A_LAG, _SHORTEST_STEP_S))
    return due, longest


@inner
def spin_wheels(model: Floats, state: Floats, step: float) -> Vec:
    """Moves the speeds on by `step`, and returns the wheels' mean torque on the body, -ḣ."""
    before = wheel_momentum(model, state)
    for wheel in range(int(model[m.WHEEL_COUNT])):
        at = m.WHEELS + m.WHEEL_SIZE * wheel
        lag, most = model[at + m.WHEEL_LAG], model[at + m.WHEEL_MAX_ACCELERATION]
        gap = state[m.WHEEL_TARGETS + wheel] - state[m.WHEEL_SPEEDS + wheel]
        limited = min(max(abs(gap) / most - lag, 0.0), step)  # the time spent at the torque limit
        gap -= math.copysign(most * limited, gap)
        gap *= math.exp((limited - step) / lag)
        state[m.WHEEL_SPEEDS + wheel] = state[m.WHEEL_TARGETS + wheel] - gap
    change = add(wheel_momentum(model, state), before, -1.0)
    middle = add(before, change, 0.5)
    state[m.WHEEL_MOMENTUM], state[m.WHEEL_MOMENTUM + 1], state[m.WHEEL_MOMENTUM + 2] = middle
    return add((0.0, 0.0, 0.0), change, -1 / step)


@inner
def _line(wheel: int) -> int:
    return m.WHEEL_LINES + delay_line.LINE_SIZE * wheel
