"""Replaying a recording in simulation from its measured start.

*Logged commands* asks whether the plant is as the scenario says: open loop from the start, or in
stretches that each begin at the measured state. *Closed loop* asks whether the whole test went as
designed: the law controls the simulated body.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sim_reference.analysis.initial_state import measured_rate_deg_s, measured_state
from sim_reference.analysis.run_data import RunData, running_integral
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.playback import Corrections, play
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import Change, simulate_from
from sim_reference.simulator.telemetry import RATES, TIP, Recording, Telemetry

# Where each stands among a run's sensor errors. The true rate is reading × (1 - excess) - bias.
GYRO_BIAS, GYRO_EXCESS, HARD_IRON = slice(0, 3), slice(3, 6), slice(6, 9)  # °/s, a share, µT


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """All that the plant needs to replay one run."""

    scenario: Scenario
    sensor_errors: Floats = field(default_factory=lambda: np.zeros(9))
    tilt_deg: Floats = field(default_factory=lambda: np.zeros(2))  # at release, beyond the board's
    twist_deg: Floats = field(default_factory=lambda: np.zeros(()))  # beyond the scenario's
    command_shift_s: Floats = field(default_factory=lambda: np.zeros(()))  # of untimed commands

    def true_rates_deg_s(self, readings: Floats) -> Floats:
        errors = self.sensor_errors
        return readings * (1 - errors[GYRO_EXCESS]) - errors[GYRO_BIAS]


def closed_loop(
    scenario: Scenario, recording: Recording, until_s: float, stop_when_met: bool = False
) -> Telemetry:
    """With the board's parameters as they were at release, and as they were changed later."""
    state = measured_state(scenario, recording.telemetry)
    changes = parameter_changes(recording.events)
    return simulate_from(
        scenario, state, until_s, recording.parameters, stop_when_met, changes=changes
    )


def parameter_changes(events: Iterable[Mapping[str, Any]]) -> list[Change]:
    """Those made after release."""
    return [
        (event["time_s"], str(event.get("subject")), float(event["value"]))
        for event in events
        if event.get("code") == "parameter_changed"
        and event["time_s"] is not None
        and isinstance(event.get("value"), int | float)
    ]


def open_loop(data: RunData, scenario: Scenario, rates_deg_s: Floats | None = None) -> Telemetry:
    """At the recording's own times. After a gap it starts again from what was measured.

    `rates_deg_s` replace those that it starts from.
    """
    if rates_deg_s is None:
        rates_deg_s = data.telemetry.rates_deg_s.copy()
        for row in np.flatnonzero(data.resumes).tolist():
            rates_deg_s[row] = measured_rate_deg_s(scenario, data.telemetry, row)
    return _restarted(data, scenario, data.resumes, rates_deg_s, data.board_up)


def in_stretches(
    data: RunData, scenario: Scenario, horizon_s: float, up: Floats | None
) -> Telemetry:
    """Each row as predicted from at most `horizon_s` before. `up` is the vertical at each row."""
    stretch = np.floor((data.time_s - data.time_s[0]) / horizon_s + 1e-6)
    starts = data.restarts | ((np.diff(stretch, prepend=-1) > 0) & ~data.invalid)
    return _restarted(data, scenario, starts, data.telemetry.rates_deg_s, up)


def replay(
    data: RunData,
    parameters: ParameterSet,
    rates_deg_s: Floats,
    gains: Floats,
    up: Floats | None = None,
    tilt_gains: Floats | None = None,
    more_torques: Floats | None = None,
    with_stop: bool = True,
) -> Floats:
    """The plant's states, drawn towards these rates and this vertical by their gains."""
    scenario, time = parameters.scenario, data.time_s
    model = m.plant_model(scenario)
    if not with_stop:
        model[m.STOP_COSINE] = -1
    torques = data.torques(scenario, model, data.fields_t(parameters.sensor_errors[HARD_IRON]))
    commands, lead_s = [np.empty((0, 3))], data.command_lead_s
    state = data.first_state.copy()
    for each, own in zip(data.actuators, data.plant_commands, strict=True):
        each.set_initial_state(scenario, state)
        if own is not None:
            shift_s = parameters.command_shift_s if each.timing_sigma_s or lead_s else 0.0
            commands.append(own + np.array([shift_s - lead_s, 0, 0]))

    rates, twists = np.radians(rates_deg_s) @ data.free_axes, np.zeros(len(time))
    if scenario.table is not None and scenario.table.torsion_nm_rad:
        twists += math.radians(scenario.table.twist_deg + parameters.twist_deg)
        twists += running_integral(time, rates @ data.table_up)
    ups = np.zeros((len(time), 3)) if up is None else up.copy()
    tilt_gains = np.zeros(len(time)) if up is None or tilt_gains is None else tilt_gains.copy()
    if data.tilts:
        ups[0], tilt_gains[0] = _tilted(data.first_up, parameters.tilt_deg), 1.0
    torques = torques if more_torques is None else torques + more_torques
    corrections = Corrections(gains, rates, twists, tilt_gains, ups)
    return play(model, state, time, np.vstack(commands), torques, corrections)


def vertical(states: Floats) -> Floats:
    """In cube axes, for each of a replay's states."""
    w, x, y, z = states[:, m.ATTITUDE : m.ATTITUDE + 4].T
    return np.column_stack(rotate_back((w, x, y, z), (0.0, 0.0, 1.0)))


def _restarted(
    data: RunData, scenario: Scenario, starts: np.ndarray, rates_deg_s: Floats, up: Floats | None
) -> Telemetry:
    gains = starts.astype(float)
    states = replay(
        data, ParameterSet(scenario), rates_deg_s, gains, up if data.tilts else None, gains
    )
    rates = np.degrees(states[:, m.RATE : m.RATE + 3])
    rates[data.resumes] = rates_deg_s[data.resumes] @ data.free_axes  # nothing led up to those
    columns = {"time_s": data.time_s, **dict(zip(RATES, rates.T, strict=True))}
    if scenario.panels and data.has_strong_actuators:
        columns[TIP] = states[:, m.BENDING] * scenario.panels.tip
    return Telemetry(columns)


def _tilted(up: Floats, tilt_deg: Floats) -> Floats:
    """The vertical in cube axes, after this much more roll and pitch."""
    x, y, z = up
    roll, pitch = np.radians(tilt_deg) + np.array(
        [math.atan2(y, z), math.atan2(-x, math.hypot(y, z))]
    )
    level = math.cos(pitch)
    return np.array([-math.sin(pitch), level * math.sin(roll), level * math.cos(roll)])
