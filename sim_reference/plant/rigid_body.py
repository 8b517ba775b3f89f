"""The rigid body and its magnetorquers, by fourth-order Runge-Kutta."""

import math

from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Quat, Vec, add, cross, dot, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.torques import further_torque, table_torque, times_matrix, vector_at

_SHORTEST_STEP_S = 1e-4  # so that even a plant that has run away comes to an end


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
def charge_torquers(model: Floats, state: Floats, step: float) -> Vec:
    """Moves the magnetorquers' currents on by `step`, and returns their mean over it."""
    target = vector_at(state, m.BRIDGES)
    gap = add(vector_at(state, m.TORQUERS), target, -1.0)
    lag = model[m.TORQUER_LAG]
    left = math.exp(-step / lag) if lag > 0 and dot(gap, gap) > 1e-18 else 0.0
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
def _moved(q: Quat, slope: Quat, h: float) -> Quat:
    return q[0] + h * slope[0], q[1] + h * slope[1], q[2] + h * slope[2], q[3] + h * slope[3]


@inner
def turn(model: Floats, state: Floats, h: float, dipole: Vec, field: Vec, applied: Vec) -> None:
    start_q = q = trial_q = attitude_of(state)
    start_rate = rate = trial_rate = vector_at(state, m.RATE)
    start_twist = trial_twist = state[m.TWIST]
    for weight, reach in ((h / 6, h / 2), (h / 3, h / 2), (h / 3, h), (h / 6, 0.0)):
        torque = applied
        if model[m.FURTHER_TORQUES]:
            further = further_torque(model, state, trial_q, trial_rate, field, trial_twist)
            twisting = dot(trial_rate, rotate_back(trial_q, (0.0, 0.0, 1.0)))
            torque, trial_twist = add(applied, further, 1.0), start_twist + reach * twisting
            state[m.TWIST] += weight * twisting
        turning, spin_up = _slope(model, trial_q, trial_rate, dipole, field, torque)
        q, rate = _moved(q, turning, weight), add(rate, spin_up, weight)
        trial_q, trial_rate = _moved(start_q, turning, reach), add(start_rate, spin_up, reach)
    scale = 1.5 - 0.5 * (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])  # near 1/‖q‖
    for part in range(4):
        state[m.ATTITUDE + part] = q[part] * scale
    state[m.RATE], state[m.RATE + 1], state[m.RATE + 2] = rate
