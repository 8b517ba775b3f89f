"""Holding a pass against the virtual bench's hidden truth."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis import pointing
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, Telemetry

_STEP_S = 0.001


def missed_bounds(
    scenario: Scenario, measured: Telemetry, truth: Telemetry, fuel_n_s: float | None = None
) -> Iterator[str]:
    """The bounds that the true motion does not keep, with no tolerance."""
    if (bounds := scenario.requirement) is None:
        return
    time, hold = truth.time_s, bounds.hold_s
    if (limit := bounds.rate_below_deg_s) is not None:
        starts = time[time <= time[-1] - hold + 1e-6]
        starts = starts if scenario.ends_when_settled else starts[-1:]
        above = np.r_[time[truth.speed_deg_s >= limit], np.inf]
        if not np.any(above[np.searchsorted(above, starts)] > starts + hold + 1e-6):
            yield f"the true rate was not held below {limit:g} °/s"
    flown = Telemetry({**measured.columns, **truth.columns})
    if (pointed := pointing.measure_pointing(scenario, flown)) is not None:
        if pointed.error_deg >= (bounds.error_below_deg or np.inf):
            yield f"the true error was {pointed.error_deg:.3g}°"
        if (pointed.overshoot_percent or 0) >= (bounds.overshoot_below_percent or np.inf):
            yield f"the true overshoot was {pointed.overshoot_percent:.3g} %"
    if fuel_n_s is not None and fuel_n_s >= (bounds.fuel_below_n_s or np.inf):
        yield f"the valves truly gave {fuel_n_s:.3g} N·s"
    if scenario.table is not None:
        attitude = Rotation.from_euler("ZYX", truth.stack(ANGLES[::-1]), degrees=True)
        height = attitude.apply(scenario.cube.from_body[:, 2].copy())[:, 2]
        if height.min() < np.cos(np.radians(scenario.table.tilt_limit_deg)):
            yield "the table touched its stop"


def true_fuel_n_s(
    scenario: Scenario,
    pulses: Sequence[tuple[str, int, float, float]],
    released_s: float,
    end_s: float,
) -> float:
    """From the pins and the stuck valves, at nominal thrust. Times are the bench's."""
    time = np.arange(released_s, end_s, _STEP_S) + _STEP_S / 2
    opened = np.zeros((scenario.valve_count, len(time)), dtype=bool)
    for actuator, valve, start, end in pulses:
        if actuator == "valve":
            opened[valve, slice(*np.searchsorted(time, [start, end]))] = True
    for fault in sorted(scenario.faults, key=lambda fault: fault.at_s or 0):
        if fault.kind.startswith("valve_stuck") and fault.valve <= len(opened):
            since = time - released_s - (fault.at_s or 0)
            during = (since >= 0) & (since < (fault.for_s or np.inf))
            opened[fault.valve - 1, during] = fault.kind == "valve_stuck_open"
    return float(opened.sum(axis=1) @ scenario.thrusters.thrusts()[: len(opened)]) * _STEP_S
