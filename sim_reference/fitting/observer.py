"""One-step prediction of a recording by the plant, as an observer.

A plant left to itself drifts from the test, as draughts add up, and its residuals are then far
too correlated to weigh. So at each row it is drawn a little towards the gyro, and what counts is
the error with which it predicted that row: the prediction-error method. `memory_s` is the time in
which it forgets a difference.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sim_reference.fitting.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Vec, compose, cross, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance, attitude_of
from sim_reference.plant.torques import vector_at
from sim_reference.plant.valves import advance_firing, command_valves
from sim_reference.scenario.scenario import Scenario

_NO_FIELD = (0.0, 0.0, 0.0)  # the magnetorquers' torque comes from the measured field
_BOARD_TILT_S = 1.0  # where rates cannot tell the tilt, it follows the board's in this time
_LONGEST_COAST_S = 120.0  # through a gap
_LARGEST_ERROR_DEG_S = 1e4  # of a plant that has run away


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """All that the plant needs to follow one run."""

    scenario: Scenario
    gyro_bias_deg_s: Floats = field(default_factory=lambda: np.zeros(3))
    tilt_deg: Floats = field(default_factory=lambda: np.zeros(2))  # at release, beyond the board's
    pulse_shift_s: Floats = field(default_factory=lambda: np.zeros(()))  # of the valves' pulses


@dataclass(frozen=True, eq=False)
class Prediction:
    errors_deg_s: Floats  # measured less predicted; zero in rows that do not count
    up: Floats  # the vertical, in cube axes


def predict(
    data: RunData, parameters: ParameterSet, memory_s: float, torques: Floats | None = None
) -> Prediction:
    """`torques` replace those of the logged commands."""
    model = m.plant_model(parameters.scenario)
    model[m.STOP_COSINE] = -1  # rows at the stop are jolted: the gyro leads there
    x, y, z = data.first_up
    angles = np.degrees([math.atan2(y, z), math.atan2(-x, math.hypot(y, z))]) + parameters.tilt_deg
    state = m.plant_state((angles[0], angles[1], 0.0), (0.0, 0.0, 0.0), data.time_s[0])
    led = parameters.scenario.table is not None and not data.pendulous
    edges, opened = data.valve_edges
    errors, up = np.zeros((2, len(data.time_s), 3))
    _predict(
        model,
        state,
        data.time_s,
        np.radians(data.telemetry.rates_deg_s - parameters.gyro_bias_deg_s).ravel(),
        (data.torques(parameters.scenario) if torques is None else torques).ravel(),
        data.has_valves,
        edges + parameters.pulse_shift_s,
        opened,
        data.board_up.ravel() if led and data.board_up is not None else np.empty(0),
        data.invalid,
        data.restarts,
        data.counted,
        memory_s,
        errors,
        up,
    )
    return Prediction(errors, up)


@compiled
def _predict(
    model: Floats,
    state: Floats,
    times: Floats,
    rates: Floats,
    torques: Floats,
    firing: bool,
    edges: Floats,
    opened: np.ndarray,
    board_up: Floats,
    invalid: np.ndarray,
    restarts: np.ndarray,
    counted: np.ndarray,
    memory_s: float,
    errors: Floats,
    up: Floats,
) -> None:
    gain, edge = 1.0, 0
    for row in range(len(times)):
        step = times[row] - state[m.TIME]
        state[m.TIME] = max(state[m.TIME], times[row] - _LONGEST_COAST_S)
        while edge < len(edges) and edges[edge] < times[row]:
            advance_firing(model, state, edges[edge], _NO_FIELD)
            command_valves(model, state, opened[edge])
            edge += 1
        if firing:
            advance_firing(model, state, times[row], _NO_FIELD)
        else:
            advance(model, state, times[row], _NO_FIELD)
        if not invalid[row]:
            # After a restart the gain is that of a running mean, and errors are the less certain.
            steady = -math.expm1(-step / memory_s)
            gain = 1.0 if restarts[row] else max(gain / (1 + gain), steady)
            weight = math.sqrt((1 - gain) / (1 - steady)) if gain > steady else 1.0
            for axis in range(3):
                error = rates[3 * row + axis] - state[m.RATE + axis]
                if not abs(math.degrees(error)) < _LARGEST_ERROR_DEG_S:
                    errors[row:] = _LARGEST_ERROR_DEG_S
                    return
                state[m.RATE + axis] += gain * error
                if counted[row]:
                    errors[row, axis] = weight * math.degrees(error)
        if len(board_up):
            _lean_towards(state, vector_at(board_up, 3 * row), min(step / _BOARD_TILT_S, 1.0))
        up[row, 0], up[row, 1], up[row, 2] = rotate_back(attitude_of(state), (0.0, 0.0, 1.0))
        for axis in range(3):
            state[m.TORQUE + axis] = torques[3 * row + axis]


@inner
def _lean_towards(state: Floats, wanted_up: Vec, share: float) -> None:
    q = attitude_of(state)
    x, y, z = cross(wanted_up, rotate_back(q, (0.0, 0.0, 1.0)))
    half = share / 2
    scale = 1 / math.sqrt(1 + half * half * (x * x + y * y + z * z))
    turned = compose(q, (1.0, half * x, half * y, half * z))
    for part in range(4):
        state[m.ATTITUDE + part] = turned[part] * scale
