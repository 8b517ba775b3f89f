"""Two flexible panels, by one assumed mode η about the axis a.

    I ω̇ + δ a η̈ = torque        η̈ + 2ζΩ η̇ + Ω² η + δ a·ω̇ = 0

The body is first moved as if it were rigid. The mode, driven by that step's mean acceleration, is
then solved exactly and its reaction added: about one axis, that is exact for a constant torque.
"""

import math

from flight_sw.vectors import cross, dot
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Vec, add, compose
from sim_reference.plant import model as m
from sim_reference.plant.oscillator import swing
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.torques import times_matrix, vector_at


@inner
def panel_torque(model: Floats, state: Floats, step: float) -> Vec:
    """What the panels add to the rigid body's ω × I ω, midway through a step."""
    axis, coupling = int(model[m.PANEL_AXIS]), model[m.PANEL_COUPLING]
    own = coupling * state[m.BENDING + 1]
    along, rate = (
        (own * (axis == 0), own * (axis == 1), own * (axis == 2)),
        vector_at(state, m.RATE),
    )
    momentum = add(times_matrix(model, m.INERTIA, rate), along, 1.0)
    yielding = vector_at(model, m.INVERSE_INERTIA + 3 * axis)
    mass = 1 - coupling * coupling * yielding[axis]
    rigid = times_matrix(model, m.INVERSE_INERTIA, cross(momentum, rate))
    spring = model[m.PANEL_FREQUENCY] ** 2 * state[m.BENDING] + coupling * rigid[axis]
    torque = cross(along, add(rate, rigid, step / 2))
    return add(torque, cross(momentum, yielding), coupling * spring / mass * step / 2)


@inner
def bend(model: Floats, state: Floats, gained: float, step: float) -> None:
    """After a rigid step, in which the rate about the panels' axis has `gained` so much."""
    axis, coupling = int(model[m.PANEL_AXIS]), model[m.PANEL_COUPLING]
    yielding = vector_at(model, m.INVERSE_INERTIA + 3 * axis)
    mass = 1 - coupling * coupling * model[m.INVERSE_INERTIA + 4 * axis]  # with the hub free
    clamped, root = model[m.PANEL_FREQUENCY], math.sqrt(mass)
    rest = -coupling * gained / step / (clamped * clamped)
    before, speed = state[m.BENDING], state[m.BENDING + 1]
    x, v = swing(before - rest, speed, clamped / root, model[m.PANEL_DAMPING] / root, step)
    state[m.BENDING], state[m.BENDING + 1] = x + rest, v
    rate = add(vector_at(state, m.RATE), yielding, -coupling * (v - speed))
    state[m.RATE], state[m.RATE + 1], state[m.RATE + 2] = rate
    half = add((0.0, 0.0, 0.0), yielding, -0.5 * coupling * (x + rest - before - speed * step))
    turn = (math.sqrt(max(1 - dot(half, half), 0.0)), half[0], half[1], half[2])
    q = compose(attitude_of(state), turn)
    for part in range(4):
        state[m.ATTITUDE + part] = q[part]
