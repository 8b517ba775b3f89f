"""The plant's state at the start of a recording, as far as the telemetry tells it."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis.actuators import kinds_of
from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.plant import model as m
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, FIELDS, Telemetry

_START_FIT_S = 1.0  # magnetorquers are too weak to bend the rate's curve in this time
_LEAST_FIELD_UT = 2.0


def measured_state(scenario: Scenario, telemetry: Telemetry) -> Floats:
    angles = np.array(scenario.cube.attitude_deg)
    if telemetry.has(*ANGLES):
        logged = np.array([telemetry[name][0] for name in ANGLES])
        one_axis = scenario.table is not None and scenario.table.axes == "z"
        angles = np.where(np.isnan(logged) | [one_axis, one_axis, False], angles, logged)
    twist_deg = scenario.table.twist_deg if scenario.table else 0.0
    rate, time = measured_rate_deg_s(scenario, telemetry, 0), float(telemetry.time_s[0])
    state = m.plant_state(tuple(angles), tuple(rate), time, twist_deg)
    steered = any(kind.strong for kind in kinds_of(scenario))  # by the board's own angles
    if telemetry.has(*FIELDS) and not steered:
        _align_with_field(state, scenario, telemetry.rows(slice(1)))
    return state


def measured_rate_deg_s(scenario: Scenario, telemetry: Telemetry, row: int) -> Floats:
    """Smoothed over the second that follows, unless a strong actuator acts in it."""
    time = telemetry.time_s
    rows = slice(row, int(np.searchsorted(time, time[row] + _START_FIT_S)))
    acting = any(
        not (columns := kind.columns_in(telemetry.columns))
        or any(np.nan_to_num(telemetry[name][rows]).any() for name in columns)
        for kind in kinds_of(scenario)
        if kind.strong
    )
    rate = telemetry.rates_deg_s[row]
    if rows.stop - row >= 5 and not acting:
        rate = np.polyfit(time[rows] - time[row], telemetry.rates_deg_s[rows], 2)[-1]
    if scenario.table is not None and scenario.table.axes == "z":
        up = scenario.cube.from_body[:, 2]
        return up * (up @ rate)
    return rate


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
