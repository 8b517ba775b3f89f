"""The one loop that drives the plant with recorded inputs, for every replay and for the fit."""

import math
from typing import NamedTuple

import numpy as np

from flight_sw.vectors import cross, dot
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Vec, compose, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance, command
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.torques import vector_at

_NO_FIELD = (0.0, 0.0, 0.0)  # magnetic torques come from the measured field
_LONGEST_COAST_S = 120.0  # through a gap
_RUNAWAY_RAD_S = 200.0


class Corrections(NamedTuple):
    """At each row, the plant is drawn by some share of the way towards what was measured."""

    gains: Floats
    rates: Floats  # in rad/s
    twists: Floats  # in rad
    tilt_gains: Floats
    ups: Floats  # the vertical, in cube axes


def play(
    model: Floats,
    state: Floats,
    times: Floats,
    commands: Floats,
    torques: Floats | None = None,
    corrections: Corrections | None = None,
) -> Floats:
    """The first part of the state at each of `times`, before its correction.

    `commands` has rows of time, channel and value; `torques` act from each time to the next.
    From where the plant runs away, the states are NaN.
    """
    none, no_vectors = np.zeros(len(times)), np.zeros((len(times), 3))
    given = corrections or Corrections(none, no_vectors, none, none, no_vectors)
    inputs = (
        times,
        commands[np.argsort(commands[:, 0], kind="stable")],
        no_vectors if torques is None else torques,
        *given,
    )
    states = np.empty((len(times), m.WHEEL_TARGETS))
    flat = [np.require(each, float, ["C", "W"]).ravel() for each in inputs]
    done = _play(model, state, states, *flat)
    states[done:] = np.nan
    return states


@compiled
def _play(
    model: Floats,
    state: Floats,
    states: Floats,
    times: Floats,
    commands: Floats,
    torques: Floats,
    gains: Floats,
    rates: Floats,
    twists: Floats,
    tilt_gains: Floats,
    ups: Floats,
) -> int:
    at = 0
    for row in range(len(times)):
        state[m.TIME] = max(state[m.TIME], times[row] - _LONGEST_COAST_S)
        while True:
            due = at < len(commands) and commands[at] < times[row]
            advance(model, state, commands[at] if due else times[row], _NO_FIELD)
            if not due:
                break
            command(model, state, int(commands[at + 1]), commands[at + 2])
            at += 3
        rate = vector_at(state, m.RATE)
        if not dot(rate, rate) < _RUNAWAY_RAD_S**2:
            return row
        for part in range(states.shape[1]):
            states[row, part] = state[part]
        for axis in range(3):
            state[m.RATE + axis] += gains[row] * (rates[3 * row + axis] - rate[axis])
            state[m.TORQUE + axis] = torques[3 * row + axis]
        state[m.TWIST] += gains[row] * (twists[row] - state[m.TWIST])
        if tilt_gains[row]:
            _tilt_towards(state, vector_at(ups, 3 * row), tilt_gains[row])
    return len(times)


@inner
def _tilt_towards(state: Floats, wanted_up: Vec, share: float) -> None:
    q = attitude_of(state)
    up = rotate_back(q, (0.0, 0.0, 1.0))
    axis = cross(wanted_up, up)
    sine = math.sqrt(dot(axis, axis))
    if sine > 1e-12:
        half = share * math.atan2(sine, dot(wanted_up, up)) / 2
        size = math.sin(half) / sine
        turned = compose(q, (math.cos(half), size * axis[0], size * axis[1], size * axis[2]))
        for part in range(4):
            state[m.ATTITUDE + part] = turned[part]
