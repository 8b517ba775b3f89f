"""Simulating a scenario: nominal values, ideal sensors, no noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from flight_sw.control import handover
from flight_sw.dictionary.messages import MOST_VALVES, TELEMETRY_PERIOD_MS
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import DAMP, DETUMBLE, MODES, POINT
from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.plant.model import BRIDGES, TIME, plant_model, released_state
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator import thruster_loop, torquer_loop
from sim_reference.simulator.telemetry import TIP, Telemetry, firing_columns, on_time_columns

# The model, the state (which is moved on), the field and its step, and the board's parameters
Setup = tuple[Floats, Floats, Floats, float, Floats]


def all_parameters(
    scenario: Scenario, given: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Every board parameter: as `given`, else as the scenario sets it, else its default."""
    known = {**board_parameters(scenario), **(given or {})}
    return {row.name: float(known.get(row.name, row.default)) for row in PARAMETERS}


def simulate(scenario: Scenario) -> Telemetry:
    """The test as the scenario describes it, until its requirement is met or its time is up."""
    return simulate_from(scenario, released_state(scenario), scenario.duration_s)


def simulate_from(
    scenario: Scenario,
    state: Floats,
    until_s: float,
    parameters: Mapping[str, float] | None = None,
    stop_when_met: bool = True,
    gyro_errors: Floats | None = None,
) -> Telemetry:
    """From a plant state, which is left as it is. `parameters` replace the scenario's.

    `gyro_errors`, in rad/s and a row for each tick, are added to what the thruster modes read.
    """
    p = np.array(list(all_parameters(scenario, parameters).values()))
    track = field_track(scenario.field, until_s)
    goal = scenario.requirement if stop_when_met and scenario.ends_when_settled else None
    stop = (float(goal.rate_below_deg_s or 0), float(goal.hold_s)) if goal else (0.0, 0.0)
    setup = (plant_model(scenario), state.copy(), track.tesla.ravel(), track.step_s, p)
    mode = MODES.index(scenario.control.mode)
    if mode in (DAMP, POINT):
        return _thrusters(scenario, setup, mode, stop, until_s, gyro_errors)
    if mode != DETUMBLE or not p[handover.NEXT]:
        return _magnetic(setup, mode, stop, until_s)
    first = _magnetic(setup, mode, (p[handover.RATE], p[handover.HOLD]), until_s)
    if first.time_s[-1] + TELEMETRY_PERIOD_MS / 1000 > until_s + 1e-6:
        return first
    setup[1][BRIDGES : BRIDGES + 3] = 0
    if (mode := int(p[handover.NEXT])) in (DAMP, POINT):
        return _joined(first, _thrusters(scenario, setup, mode, stop, until_s, gyro_errors))
    return _joined(first, _magnetic(setup, mode, stop, until_s))


def _record(columns: Sequence[str], setup: Setup, until_s: float) -> Floats:
    frames = max(int((until_s - setup[1][TIME]) * 1000 / TELEMETRY_PERIOD_MS + 1e-6), 0) + 1
    return np.empty((len(columns), frames))


def _magnetic(setup: Setup, mode: int, stop: tuple[float, float], until_s: float) -> Telemetry:
    record = _record(torquer_loop.COLUMNS, setup, until_s)
    frames = torquer_loop.fly(*setup, mode == DETUMBLE, *stop, record)
    columns = dict(zip(torquer_loop.COLUMNS, record[:, :frames], strict=True))
    return Telemetry({**columns, "mode": np.full(frames, float(mode))})


def _thrusters(
    scenario: Scenario,
    setup: Setup,
    mode: int,
    stop: tuple[float, float],
    until_s: float,
    gyro_errors: Floats | None,
) -> Telemetry:
    errors = np.zeros((1, 3)) if gyro_errors is None else np.ascontiguousarray(gyro_errors, float)
    record = _record(thruster_loop.COLUMNS, setup, until_s)
    frames = thruster_loop.fly(*setup, thruster_loop.new_memory(), errors, mode, *stop, record)
    columns = dict(zip(thruster_loop.COLUMNS, record[:, :frames], strict=True))
    for names in (on_time_columns(MOST_VALVES), firing_columns(MOST_VALVES)):
        for name in names[scenario.valve_count :]:
            del columns[name]
    bending = columns.pop("bending")
    return Telemetry(columns | ({TIP: bending * scenario.panels.tip} if scenario.panels else {}))


def _joined(first: Telemetry, second: Telemetry) -> Telemetry:
    """The last frame of `first` is the first of `second`. A column that one lacks is left empty."""
    parts = (first.rows(slice(-1)), second)
    return Telemetry(
        {
            name: np.concatenate([t.columns.get(name, np.full(len(t), np.nan)) for t in parts])
            for name in {**first.columns, **second.columns}
        }
    )
