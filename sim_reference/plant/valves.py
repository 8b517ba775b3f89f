"""The plant with its valves: a delay, one or two equal lags, and perhaps a resonance.

Each stage is solved exactly and hands on its mean over the step, so a pulse's impulse is right
however the steps fall.
"""

import math

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Vec, add
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance
from sim_reference.plant.oscillator import swing
from sim_reference.plant.panels import bend, panel_torque
from sim_reference.plant.torques import vector_at

_CHANGING_STEP_S = 0.005  # while the thrust is not steady
_STEADY = 1e-9  # N·m


@inner
def command_valves(model: Floats, state: Floats, opened: int) -> None:
    """From the state's time on, the valves whose bits are set in `opened` are driven."""
    if state[m.EDGES_IN] - state[m.EDGES_OUT] == m.MOST_EDGES:  # far more than a valve can follow
        _take_edge(model, state)
    at = m.EDGES + 2 * (int(state[m.EDGES_IN]) % m.MOST_EDGES)
    state[at], state[at + 1] = state[m.TIME] + model[m.VALVE_DELAY], opened
    state[m.EDGES_IN] += 1


@inner
def advance_firing(model: Floats, state: Floats, until: float, field: Vec) -> None:
    """`motion.advance`, with the valves and the panels."""
    while state[m.TIME] < until:
        end = until
        if state[m.EDGES_IN] > state[m.EDGES_OUT]:
            due = state[m.EDGES + 2 * (int(state[m.EDGES_OUT]) % m.MOST_EDGES)]
            if due <= state[m.TIME] + 1e-9:
                _take_edge(model, state)
                continue
            if due < until - 1e-9:
                end = due
        longest = _longest_step(model, state)
        if end - state[m.TIME] > 1.001 * longest:
            end = state[m.TIME] + longest
        _step(model, state, end, field)


@inner
def _take_edge(model: Floats, state: Floats) -> None:
    state[m.FLOWING] = state[m.EDGES + 2 * (int(state[m.EDGES_OUT]) % m.MOST_EDGES) + 1]
    state[m.EDGES_OUT] += 1
    torque = (0.0, 0.0, 0.0)
    for valve in range(MOST_VALVES):
        if int(state[m.FLOWING]) >> valve & 1:
            torque = add(torque, vector_at(model, m.NOZZLES + 3 * valve), 1.0)
    state[m.JET_TARGET], state[m.JET_TARGET + 1], state[m.JET_TARGET + 2] = torque


@inner
def _longest_step(model: Floats, state: Floats) -> float:
    if model[m.RESONANCE] or model[m.PANEL_COUPLING]:
        return _CHANGING_STEP_S
    for axis in range(3):
        target = state[m.JET_TARGET + axis]
        if state[m.JET_LAGS + axis] != target or state[m.JET_LAGS + 3 + axis] != target:
            return _CHANGING_STEP_S
    return model[m.LONGEST_STEP]


@inner
def _step(model: Floats, state: Floats, end: float, field: Vec) -> None:
    step, lag = end - state[m.TIME], model[m.VALVE_LAG]
    if step < 1e-9:
        state[m.TIME] = end
        return
    left = math.exp(-step / lag) if lag > 0 else 0.0
    other = vector_at(state, m.TORQUE)
    carrying = panel_torque(model, state, step) if model[m.PANEL_COUPLING] else (0.0, 0.0, 0.0)
    for axis in range(3):
        state[m.TORQUE + axis] += _jet(model, state, axis, step, left) + carrying[axis]
    rate = m.RATE + int(model[m.PANEL_AXIS])
    before = state[rate]
    advance(model, state, end, field)
    state[m.TORQUE], state[m.TORQUE + 1], state[m.TORQUE + 2] = other
    if model[m.PANEL_COUPLING]:
        bend(model, state, state[rate] - before, step)


@inner
def _jet(model: Floats, state: Floats, axis: int, step: float, left: float) -> float:
    """Moves the valves' torque about an axis on, and returns its mean over the step."""
    mean = target = state[m.JET_TARGET + axis]
    lag, at = model[m.VALVE_LAG], m.JET_LAGS + axis
    first, second = state[at] - target, state[at + 3] - target
    if lag == 0 or abs(first) + abs(second) < _STEADY:
        state[at] = state[at + 3] = target
    else:
        later = (second + first * step / lag) * left
        state[at], state[at + 3] = target + first * left, target + later
        mean += (first * (1 - left) + (model[m.LAG_ORDER] - 1) * (second - later)) * lag / step
    frequency, damping = model[m.RESONANCE], model[m.RESONANCE_DAMPING]
    if frequency == 0:
        return mean
    at = m.JET_RESONANCE + axis
    offset, speed = state[at] - mean, state[at + 3]
    x, v = swing(offset, speed, frequency, damping, step)
    state[at], state[at + 3] = mean + x, v
    return mean - (v - speed + 2 * damping * frequency * (x - offset)) / (frequency**2 * step)


@compiled
def fire_to(
    model: Floats, state: Floats, until: float, x: float, y: float, z: float, opened: int
) -> None:
    """For callers that are not compiled: advances, then commands the valves unless `opened` < 0."""
    advance_firing(model, state, until, (x, y, z))
    if opened >= 0:
        command_valves(model, state, opened)
