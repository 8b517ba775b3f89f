"""Valve pulses, rebuilt from the counters in the telemetry.

The counters give each valve's open time and firings between two frames exactly, so the impulse is
right, also across lost frames. Where a pulse lay between the two is inferred.
"""

import numpy as np

from sim_reference.analysis.pointing import totals
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry, firing_columns, on_time_columns


def valve_pulses(scenario: Scenario, telemetry: Telemetry) -> list[Floats]:
    """For each valve, a row for each pulse: when it was told to open, and to close."""
    count = scenario.valve_count
    on_times = np.diff(totals(telemetry, on_time_columns(count)), axis=0)
    firings = np.diff(totals(telemetry, firing_columns(count)), axis=0).astype(int)
    cyclic = scenario.thrusters.modulator == "pulse_width"
    return [
        _place(telemetry.time_s, on_times[:, valve], firings[:, valve], cyclic)
        for valve in range(count)
    ]


def valve_edges(scenario: Scenario, telemetry: Telemetry) -> tuple[Floats, np.ndarray]:
    """When the valves' commands changed, and to which bits."""
    pulses = valve_pulses(scenario, telemetry)
    times = np.concatenate([np.empty(0), *(own.ravel() for own in pulses)])
    steps = [np.tile([1 << valve, -1 << valve], len(own)) for valve, own in enumerate(pulses)]
    order = np.argsort(times, kind="stable")
    return times[order], np.cumsum(np.concatenate([np.empty(0, np.int64), *steps])[order])


def valve_shares(scenario: Scenario, telemetry: Telemetry) -> Floats:
    """Each nozzle's mean thrust from each row to the next, as a share of its full one.

    The valves' lag is taken as so much more delay, which is fair while it is short of a frame.
    """
    thrusters, time = scenario.thrusters, telemetry.time_s
    late = thrusters.delay_s + thrusters.lag_order * thrusters.lag_s
    shares = np.zeros((len(time), scenario.valve_count))
    for valve, own in enumerate(valve_pulses(scenario, telemetry)):
        if len(own):
            after = np.cumsum(own[:, 1] - own[:, 0])
            opened = np.column_stack([np.r_[0, after[:-1]], after]).ravel()
            shares[:-1, valve] = np.diff(np.interp(time - late, own.ravel(), opened)) / np.diff(
                time
            )
    return shares


def _place(time: Floats, on_time: Floats, firings: np.ndarray, cyclic: bool) -> Floats:
    """Several firings between two frames are spread evenly.

    A pulse that goes on from before, or starts a cycle, comes first in its share of the time. One
    that goes on after it comes last, and any other in the middle.
    """
    goes_on = (on_time > 0) & (firings == 0)
    place = np.where(goes_on | cyclic, 0.0, np.where(np.r_[goes_on[1:], False], 1.0, 0.5))
    counts = np.where(on_time > 0, np.maximum(firings, 1), 0)
    row = np.repeat(np.arange(len(on_time)), counts)
    nth = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    slot = np.diff(time)[row] / counts[row]
    length = np.minimum(on_time[row] / counts[row], slot)
    opens = time[row] + nth * slot + place[row] * (slot - length)
    edges = np.maximum.accumulate(np.column_stack([opens, opens + length]).ravel())
    joined = np.flatnonzero(edges[2::2] - edges[1:-1:2] < 1e-6)
    return np.delete(edges, np.r_[2 * joined + 1, 2 * joined + 2]).reshape(-1, 2)
