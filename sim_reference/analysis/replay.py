"""Replaying a recording in simulation from its measured start, in two ways.

*Logged commands* asks whether the plant is as the scenario says. The magnetorquers' torque is the
logged duty crossed with the logged field. A simulated attitude would not do for that field: a 1 %
error in inertia puts it half a turn out within minutes, and the same commands would spin it up.
The valves fire the pulses that their counters tell of.

*Closed loop* asks whether the whole test went as designed: the law flies the simulated body.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from flight_sw.control import bdot
from sim_reference.analysis.pulses import valve_edges
from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance
from sim_reference.plant.torques import vector_at
from sim_reference.plant.valves import advance_firing, command_valves
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters, simulate_from
from sim_reference.simulator.telemetry import (
    ANGLES,
    DUTIES,
    FIELDS,
    RATES,
    TIP,
    Recording,
    Telemetry,
)

_START_FIT_S = 1.0  # the magnetorquers rest for longer than this after a start
_LEAST_FIELD_UT = 2.0


def measured_state(scenario: Scenario, telemetry: Telemetry, row: int = 0) -> Floats:
    """The plant's state at a row, as far as the telemetry tells it."""
    time = telemetry.time_s
    end = max(int(np.searchsorted(time, time[row] + _START_FIT_S)), row + 1)
    rate = telemetry.rates_deg_s[row]
    thrusting = scenario.control.mode in ("damp", "point")  # valves do not wait a second
    if end - row >= 5 and not (thrusting or (row and scenario.valve_count)):
        rate = np.polyfit(time[row:end] - time[row], telemetry.rates_deg_s[row:end], 2)[-1]
    angles = scenario.cube.attitude_deg
    if telemetry.has(*ANGLES):
        angles = tuple(np.nan_to_num([telemetry[name][row] for name in ANGLES]).tolist())
    state = m.plant_state(angles, tuple(rate), float(time[row]))
    if telemetry.has(*FIELDS) and not scenario.valve_count:  # pointing goes by the board's angles
        _align_with_field(state, scenario, telemetry.rows(slice(row, row + 1)))
    return state


def closed_loop(scenario: Scenario, recording: Recording, until_s: float) -> Telemetry:
    """Until `until_s`, whether or not the requirement is met before."""
    state = measured_state(scenario, recording.telemetry)
    return simulate_from(scenario, state, until_s, recording.parameters, stop_when_met=False)


def logged_commands(scenario: Scenario, recording: Recording) -> Telemetry:
    """Rates at the recording's own times. After a gap it starts again from what was measured."""
    telemetry = recording.telemetry
    p = np.array(list(all_parameters(scenario, recording.parameters).values()))
    model = m.plant_model(scenario)
    torques = torquer_torques(model, telemetry, p)
    rates, bending = np.empty((len(telemetry), 3)), np.empty(len(telemetry))
    starts = [0, *telemetry.gaps()]
    for first, end in zip(starts, [*starts[1:], len(telemetry)], strict=True):
        state = measured_state(scenario, telemetry, first)
        times = np.ascontiguousarray(telemetry.time_s[first:end])
        pushes = torques[first:end].ravel()
        if scenario.valve_count:
            edges = valve_edges(scenario, telemetry.rows(slice(first, end)))
            _fire(model, state, times, pushes, *edges, rates[first:end], bending[first:end])
        else:
            _drive(model, state, times, pushes, rates[first:end])
    columns = {"time_s": telemetry.time_s, **dict(zip(RATES, rates.T, strict=True))}
    if scenario.valve_count and scenario.panels:
        columns[TIP] = bending * scenario.panels.tip
    return Telemetry(columns)


def torquer_torques(model: Floats, telemetry: Telemetry, p: Floats) -> Floats:
    """The magnetorquers' mean torque from each row to the next."""
    if len(telemetry) < 2 or not telemetry.has(*DUTIES, *FIELDS):
        return np.zeros((len(telemetry), 3))
    dipoles = model[m.TORQUER_DIPOLES : m.TORQUER_DIPOLES + 9].reshape(3, 3)
    return np.cross(
        torquer_currents(telemetry, p, model[m.TORQUER_LAG]) @ dipoles.T, mid_fields(telemetry)
    )


def torquer_currents(telemetry: Telemetry, p: Floats, lag_s: float) -> Floats:
    """Each magnetorquer's mean current from each row to the next, as a signed share of full."""
    time, duty = telemetry.time_s, np.nan_to_num(telemetry.stack(DUTIES))
    if not telemetry.has("cycle_ms"):
        return duty
    phase = np.nan_to_num(telemetry["cycle_ms"]) / 1000
    starts, first = np.unique(np.round(time - phase, 3), return_index=True)
    widths, levels = _pulses(duty[first], p)
    totals = np.cumsum(levels * widths, axis=0) - levels * widths
    cycle = np.maximum(np.searchsorted(starts, time + 1e-6) - 1, 0)
    since, width = np.maximum(time - starts[cycle], 0)[:, None], widths[cycle]
    on, lag_s = np.minimum(since, width), max(lag_s, 1e-9)
    # The integral of a lagged pulse is that of the pulse, less the lag times the present current.
    current = -np.expm1(-on / lag_s) * np.exp((on - since) / lag_s)
    charge = totals[cycle] + levels[cycle] * (on - lag_s * current)
    return np.vstack([np.diff(charge, axis=0) / np.diff(time)[:, None], np.zeros(3)])


def mid_fields(telemetry: Telemetry) -> Floats:
    """The field in tesla midway to each next row: the last sample, turned back by the gyro."""
    time, rates = telemetry.time_s, np.radians(telemetry.rates_deg_s)
    steps = np.diff(time)
    turned = np.vstack([np.zeros(3), np.cumsum((rates[1:] + rates[:-1]) / 2 * steps[:, None], 0)])
    age = np.nan_to_num(telemetry["mag_age_ms"]) / 1000 if telemetry.has("mag_age_ms") else 0.0
    then, middle = time - age, time + np.r_[steps, 0] / 2
    turn = [np.interp(middle, time, axis) - np.interp(then, time, axis) for axis in turned.T]
    samples = np.nan_to_num(telemetry.stack(FIELDS)) * 1e-6
    return Rotation.from_rotvec(np.column_stack(turn)).apply(samples, inverse=True)


def _align_with_field(state: Floats, scenario: Scenario, row: Telemetry) -> None:
    """Sets the heading at release, which is otherwise unknown, from the magnetometer."""
    time = float(row.time_s[0])
    lab = np.array(field_track(scenario.field, max(time, 1.0)).at(time)) * 1e6
    age = float(np.nan_to_num(row["mag_age_ms"][0])) / 1000 if row.has("mag_age_ms") else 0.0
    attitude = Rotation.from_quat(state[m.ATTITUDE : m.ATTITUDE + 4], scalar_first=True)
    since = Rotation.from_rotvec(state[m.RATE : m.RATE + 3] * age)
    seen = attitude.apply(since.apply(np.nan_to_num(row.stack(FIELDS)[0]), inverse=True))
    if scenario.table is not None:  # gravity keeps it level: only the heading is in doubt
        lab[2] = seen[2] = 0
    if age > 2 or min(np.linalg.norm(lab), np.linalg.norm(seen)) < _LEAST_FIELD_UT:
        return
    if scenario.table is None:
        turn = Rotation.align_vectors(lab, seen)[0]
    else:
        turn = Rotation.from_euler("z", math.atan2(lab[1], lab[0]) - math.atan2(seen[1], seen[0]))
    state[m.ATTITUDE : m.ATTITUDE + 4] = (turn * attitude).as_quat(scalar_first=True)


@compiled
def _pulses(duty: Floats, p: Floats) -> tuple[Floats, Floats]:
    widths, levels = np.empty_like(duty), np.empty_like(duty)
    for cycle, axis in np.ndindex(duty.shape):
        widths[cycle, axis] = bdot.pulse_ms(float(duty[cycle, axis]), p) / 1000
        levels[cycle, axis] = bdot.pulse_level(float(duty[cycle, axis]), p)
    return widths, levels


@compiled
def _drive(model: Floats, state: Floats, times: Floats, torques: Floats, rates: Floats) -> None:
    for row in range(len(times)):
        advance(model, state, times[row], (0.0, 0.0, 0.0))
        torque = vector_at(torques, 3 * row)
        for axis in range(3):
            rates[row, axis] = math.degrees(state[m.RATE + axis])
            state[m.TORQUE + axis] = torque[axis]


@compiled
def _fire(
    model: Floats,
    state: Floats,
    times: Floats,
    torques: Floats,
    edges: Floats,
    opened: np.ndarray,
    rates: Floats,
    bending: Floats,
) -> None:
    """`_drive`, with valves that are `opened` at the times `edges`."""
    edge = 0
    for row in range(len(times)):
        while edge < len(edges) and edges[edge] < times[row]:
            advance_firing(model, state, edges[edge], (0.0, 0.0, 0.0))
            command_valves(model, state, opened[edge])
            edge += 1
        advance_firing(model, state, times[row], (0.0, 0.0, 0.0))
        bending[row] = state[m.BENDING]
        for axis in range(3):
            rates[row, axis] = math.degrees(state[m.RATE + axis])
            state[m.TORQUE + axis] = torques[3 * row + axis]
