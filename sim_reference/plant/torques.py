"""Torques on the body, in cube axes."""

import math

from flight_sw.vectors import cross, dot
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Quat, Vec, add, rotate_back
from sim_reference.plant import model as m


@inner
def vector_at(values: Floats, at: int) -> Vec:
    return values[at], values[at + 1], values[at + 2]


@inner
def times_matrix(values: Floats, at: int, v: Vec) -> Vec:
    """The matrix that starts at `at`, times `v`."""
    return (
        dot(vector_at(values, at), v),
        dot(vector_at(values, at + 3), v),
        dot(vector_at(values, at + 6), v),
    )


@inner
def table_torque(model: Floats, q: Quat, rate: Vec) -> Vec:
    """Gravity on the offset centre of mass, the air supply, friction, and the stop."""
    up = rotate_back(q, (0.0, 0.0, 1.0))
    torque = add(cross(up, vector_at(model, m.WEIGHT_ARM)), up, model[m.AIR_TORQUE])
    drag = model[m.VISCOUS]
    if model[m.CONSTANT_FRICTION] != 0:
        drag += model[m.CONSTANT_FRICTION] / math.sqrt(dot(rate, rate) + model[m.CREEP_RATE] ** 2)
    torque = add(torque, rate, -drag)
    table_up = vector_at(model, m.TABLE_UP)
    cosine = max(dot(table_up, up), -0.999999)
    if cosine < model[m.STOP_COSINE]:
        righting, sine = cross(table_up, up), math.sqrt(1 - cosine * cosine)
        depth = math.acos(cosine) - math.acos(model[m.STOP_COSINE])
        push = model[m.STOP_STIFFNESS] * depth - model[m.STOP_DAMPING] * dot(rate, righting) / sine
        torque = add(torque, righting, max(push, 0.0) / sine)
    return torque


@inner
def magnetic_torque(model: Floats, rate: Vec, field: Vec) -> Vec:
    """Of the residual dipole, and of eddy currents, whose dipole is k ω × B. All in cube axes."""
    dipole = add(vector_at(model, m.RESIDUAL_DIPOLE), cross(rate, field), model[m.EDDY_DAMPING])
    return cross(dipole, field)


@inner
def further_torque(
    model: Floats, state: Floats, q: Quat, rate: Vec, field: Vec, twist: float
) -> Vec:
    """The terms that most scenarios lack, apart so that those do not pay for them."""
    torque = magnetic_torque(model, rate, rotate_back(q, field))
    torque = add(torque, cross(rate, vector_at(state, m.WHEEL_MOMENTUM)), -1.0)
    torque = add(torque, rate, -model[m.AIR_DRAG] * math.sqrt(dot(rate, rate)))
    torque = add(torque, rotate_back(q, (0.0, 0.0, 1.0)), -model[m.TORSION] * twist)
    motion = model[m.MEAN_MOTION]
    if motion:  # the gravity gradient, 3 n² r × I r
        angle = motion * (state[m.TIME] - model[m.ORBIT_START])
        zenith = add((0.0, 0.0, 0.0), vector_at(model, m.ORBIT_PLANE), math.cos(angle))
        zenith = rotate_back(q, add(zenith, vector_at(model, m.ORBIT_PLANE + 3), math.sin(angle)))
        torque = add(torque, cross(zenith, times_matrix(model, m.INERTIA, zenith)), 3 * motion**2)
    return torque
