"""A run as the window draws it: its columns, those that follow from them, and a second curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from flight_sw.dictionary.states import POINT, SAFE
from ground_station.run_folder.layout import telemetry_columns
from ground_station.window.feed import LogEntry, Sample
from ground_station.window.history import History
from sim_reference.analysis.pointing import error_size_deg, pointing_since, setpoints_deg
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import (
    ANGLES,
    ERROR,
    FIELDS,
    FUEL,
    RATES,
    Telemetry,
    on_time_columns,
)

SPEED, STRENGTH, TILT = "speed_deg_s", "mag_ut", "tilt_deg"
TARGETS = tuple(f"target_{name}" for name in ANGLES)
_MARKED = ("note", "fault", "alarm", "reset")
_OLDEST_AGE_MS = 0xFFFF


@dataclass(eq=False)
class PlotData:
    scenario: Scenario | None
    history: History
    end_s: float = 0.0  # how long the run is expected to last; 0 if that is not known
    overlay: History | None = None
    overlay_name: str = ""
    marks: list[LogEntry] = field(default_factory=list)  # events drawn on the time axis
    pointing_since_s: float | None = None

    def add(self, samples: Sequence[Sample]) -> None:
        names = telemetry_columns(self.scenario or Scenario())[1:]
        rows = np.array([[sample.values.get(name, np.nan) for name in names] for sample in samples])
        columns = dict(zip(names, rows.T, strict=True))
        columns["time_s"] = np.array([sample.time_s for sample in samples])
        for sample in samples:
            age_ms = sample.values["mode_age_ms"]
            if sample.values["mode"] == POINT and age_ms < _OLDEST_AGE_MS:
                self.pointing_since_s = sample.time_s - age_ms / 1000
        self.history.add(derived(self.scenario, columns, self.pointing_since_s))

    def mark(self, entry: LogEntry) -> None:
        if entry.kind in _MARKED and entry.time_s is not None:
            self.marks.append(entry)

    def open_shares(self, time_s: float) -> list[float]:
        """For each valve, the share of the frame up to `time_s` for which it was open."""
        names = [name for name in self.history.names if name.endswith("_on_s")]
        now = self.history.at(time_s) if names else {}
        before = self.history.at(now["time_s"] - 1e-3) if now else {}
        if not before:
            return [0.0] * len(names)
        opened = np.nan_to_num([now[name] - before[name] for name in names])
        return np.clip(opened / (now["time_s"] - before["time_s"]), 0, 1).tolist()


def empty_plot_data(scenario: Scenario, room_s: float, end_s: float = 0.0) -> PlotData:
    names = derived(scenario, dict.fromkeys(telemetry_columns(scenario), np.empty(0)))
    rows = int(room_s * 1000 / TELEMETRY_PERIOD_MS) + 2
    return PlotData(scenario, History([name for name in names if name != "time_s"], rows), end_s)


def history_of(scenario: Scenario | None, telemetry: Telemetry) -> History:
    columns = derived(scenario, telemetry.columns, pointing_since(telemetry))
    step_s = float(np.median(np.diff(telemetry.time_s))) if len(telemetry) > 1 else 0.1
    history = History([name for name in columns if name != "time_s"], len(telemetry), step_s)
    history.add(columns)
    return history


def derived(
    scenario: Scenario | None, columns: Mapping[str, Floats], pointing_since_s: float | None = None
) -> dict[str, Floats]:
    """`columns`, and what the window shows besides. Each row needs no other."""
    result = dict(columns)
    for name, parts in ((SPEED, RATES), (STRENGTH, FIELDS)):
        if all(part in columns for part in parts):
            result[name] = np.sqrt(sum(columns[part] ** 2 for part in parts))
    if scenario is None:
        return result
    on_times = on_time_columns(scenario.valve_count)
    if on_times and all(name in columns for name in on_times):
        result[FUEL] = scenario.thrusters.thrusts() @ [columns[name] for name in on_times]
    if not all(name in columns for name in (*ANGLES, "mode")):
        return result
    if scenario.pointed_axes:
        pointing = columns["mode"] == POINT
        targets = np.full((len(pointing), 3), np.nan)
        if pointing_since_s is not None and pointing.any():
            pointed_s = np.maximum(columns["time_s"][pointing] - pointing_since_s, 0)
            targets[pointing] = setpoints_deg(scenario, pointed_s)
        errors = targets - np.column_stack([columns[name] for name in ANGLES])
        result[ERROR] = error_size_deg((errors + 180) % 360 - 180)
        result.update(zip(TARGETS, targets.T, strict=True))
    # The board learns its attitude on leaving safe mode; until then its angles mean nothing.
    known = np.where(columns["mode"] == SAFE, np.nan, 1.0)
    if scenario.table is not None:
        roll, pitch = np.radians(columns["roll_deg"]), np.radians(columns["pitch_deg"])
        up = np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
        height = np.clip(scenario.cube.from_body[:, 2] @ up, -1, 1)
        result[TILT] = np.degrees(np.arccos(height)) * known
    return result
