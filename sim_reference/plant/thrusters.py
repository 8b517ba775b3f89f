"""Thrusters: a delay, one or two equal lags, and perhaps a resonance.

Each stage is solved exactly and hands on its mean over the step, so a pulse's impulse is right
however the steps fall.
"""

import math

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Vec, add
from sim_reference.plant import delay_line
from sim_reference.plant import model as m
from sim_reference.plant.oscillator import swing
from sim_reference.plant.torques import vector_at

_CHANGING_STEP_S = 0.005  # while the thrust is not steady
_STEADY = 1e-9  # N·m


@inner
def command_valves(model: Floats, state: Floats, opened: int) -> None:
    """From the state's time on, the valves whose bits are set in `opened` are driven."""
    delay_line.put(state, m.VALVE_LINE, state[m.TIME], model[m.VALVE_DELAY], float(opened))


@inner
def take_valve_commands(model: Floats, state: Floats) -> tuple[float, float]:
    """Applies those that are due. Returns when the next one is, and the longest step meanwhile."""
    due = delay_line.take_due(state, m.VALVE_LINE, state[m.TIME])
    if state[m.FLOWING] != state[m.VALVE_LINE + delay_line.OUTPUT]:
        state[m.FLOWING] = state[m.VALVE_LINE + delay_line.OUTPUT]
        torque = (0.0, 0.0, 0.0)
        for valve in range(MOST_VALVES):
            if int(state[m.FLOWING]) >> valve & 1:
                torque = add(torque, vector_at(model, m.NOZZLES + 3 * valve), 1.0)
        state[m.JET_TARGET], state[m.JET_TARGET + 1], state[m.JET_TARGET + 2] = torque
    return due, _longest_step(model, state)


@inner
def fire_thrusters(model: Floats, state: Floats, step: float) -> Vec:
    """Moves the thrust on by `step`, and returns the mean torque over it."""
    lag = model[m.VALVE_LAG]
    left = math.exp(-step / lag) if lag > 0 else 0.0
    return (
        _jet(model, state, 0, step, left),
        _jet(model, state, 1, step, left),
        _jet(model, state, 2, step, left),
    )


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
