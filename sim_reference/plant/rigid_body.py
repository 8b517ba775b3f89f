"""The rigid body and its magnetorquers, by fourth-order Runge-Kutta."""

import math

from numba.extending import register_jitable

from flight_sw.vectors import cross, dot
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import INNER, inner
from sim_reference.numerics.rotations import Quat, Vec, add, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.torques import further_torque, table_torque, times_matrix, vector_at

_SHORTEST_STEP_S = 1e-4  # so that even a plant that has run away comes to an end

Motion = tuple[Quat, Vec, float]  # attitude, rate and twist, or their slopes
Inputs = tuple[Vec, Vec, Vec]  # dipole, field in lab axes, and applied torque


@inner
def attitude_of(state: Floats) -> Quat:
    at = m.ATTITUDE
    return state[at], state[at + 1], state[at + 2], state[at + 3]


@inner
def advance_body(model: Floats, state: Floats, until: float, field: Vec, torque: Vec) -> None:
    """To the later time `until`, with a `torque` in cube axes and a `field` in lab axes."""
    span = until - state[m.TIME]
    rate = vector_at(state, m.RATE)
    longest, angle = model[m.LONGEST_STEP], model[m.LONGEST_TURN]
    if dot(rate, rate) * longest * longest > angle * angle:
        longest = max(angle / math.sqrt(dot(rate, rate)), _SHORTEST_STEP_S)
    steps = max(math.ceil(span / longest - 1e-6), 1)
    applied = add(vector_at(model, m.DISTURBANCE), vector_at(state, m.TORQUE), 1.0)
    applied = add(applied, torque, 1.0)
    for _ in range(steps):
        dipole = times_matrix(model, m.TORQUER_DIPOLES, charge_torquers(model, state, span / steps))
        state[m.TIME] += span / steps / 2  # the orbit is taken as it stands midway
        turn(model, state, span / steps, dipole, field, applied)
        state[m.TIME] += span / steps / 2
    state[m.TIME] = until


@inner
def charge_torquers(model: Floats, state: Floats, step: float, decay: float | None = None) -> Vec:
    """Moves the magnetorquers' currents on by `step`, and returns their mean over it.

    A caller that repeats one step may give its `decay`, exp(-step / lag).
    """
    target = vector_at(state, m.BRIDGES)
    gap = add(vector_at(state, m.TORQUERS), target, -1.0)
    lag, left = model[m.TORQUER_LAG], 0.0
    if lag > 0 and dot(gap, gap) > 1e-18:
        left = math.exp(-step / lag) if decay is None else decay
    state[m.TORQUERS], state[m.TORQUERS + 1], state[m.TORQUERS + 2] = add(target, gap, left)
    return add(target, gap, (1 - left) * lag / step)


@inner
def _slope(
    model: Floats, q: Quat, rate: Vec, dipole: Vec, field: Vec, applied: Vec
) -> tuple[Quat, Vec]:
    """q̇ = q ⊗ ω / 2, and Euler's equation I ω̇ = m × B + other torques - ω × I ω."""
    torque = add(applied, cross(dipole, rotate_back(q, field)), 1.0)
    if model[m.ON_TABLE]:
        torque = add(torque, table_torque(model, q, rate), 1.0)
    torque = add(torque, cross(rate, times_matrix(model, m.INERTIA, rate)), -1.0)
    axis = (q[1], q[2], q[3])
    x, y, z = add(cross(axis, rate), rate, q[0])
    turning = (-dot(axis, rate) / 2, x / 2, y / 2, z / 2)
    return turning, times_matrix(model, m.INVERSE_INERTIA, torque)


@inner
def _moved(motion: Motion, slope: Motion, h: float) -> Motion:
    q, turning = motion[0], slope[0]
    x, y, z = add((q[1], q[2], q[3]), (turning[1], turning[2], turning[3]), h)
    return (q[0] + h * turning[0], x, y, z), add(motion[1], slope[1], h), motion[2] + h * slope[2]


@register_jitable(**INNER, forceinline=True)  # as a call, it slows a step by a fifth
def _stage(model: Floats, state: Floats, inputs: Inputs, trial: Motion) -> Motion:
    """The slope of the attitude, of the rate and of the string's twist."""
    (dipole, field, torque), (q, rate, twist), twisting = inputs, trial, 0.0
    if model[m.FURTHER_TORQUES]:
        torque = add(torque, further_torque(model, state, q, rate, field, twist), 1.0)
        twisting = dot(rate, rotate_back(q, (0.0, 0.0, 1.0)))
    turning, spin_up = _slope(model, q, rate, dipole, field, torque)
    return turning, spin_up, twisting


@inner
def turn(model: Floats, state: Floats, h: float, dipole: Vec, field: Vec, applied: Vec) -> None:
    """One step. The stages are written out, as a loop over them would not run in SIMD lanes."""
    start = attitude_of(state), vector_at(state, m.RATE), state[m.TWIST]
    inputs = dipole, field, applied
    k1 = _stage(model, state, inputs, start)
    k2 = _stage(model, state, inputs, _moved(start, k1, h / 2))
    k3 = _stage(model, state, inputs, _moved(start, k2, h / 2))
    k4 = _stage(model, state, inputs, _moved(start, k3, h))
    halfway = _moved(_moved(start, k1, h / 6), k2, h / 3)
    q, rate, state[m.TWIST] = _moved(_moved(halfway, k3, h / 3), k4, h / 6)
    scale = 1.5 - 0.5 * (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])  # near 1/‖q‖
    for part in range(4):
        state[m.ATTITUDE + part] = q[part] * scale
    state[m.RATE], state[m.RATE + 1], state[m.RATE + 2] = rate
