"""A run as the window draws it: its channels, its events, and what is drawn over it."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from ground_station.devices.cage.cage import READING_EVERY_S
from ground_station.report.channels import derived, with_derived
from ground_station.report.panels import Mark
from ground_station.run_folder.layout import CAGE_COLUMNS
from ground_station.window.feed import LogEntry, Sample
from ground_station.window.history import History
from sim_reference.analysis.actuators import KINDS, Actuators
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry, telemetry_columns

_MARKS = {
    "note": "note", "parameter": "parameter change", "fault": "injected fault", "alarm": "alarm",
    "reset": "alarm",
}  # fmt: skip
_OLDEST_AGE_MS = 0xFFFF


@dataclass(frozen=True, eq=False)
class OtherRun:
    name: str
    label: str  # the run itself is #1
    histories: Sequence[History]
    differences: Sequence[History]


@dataclass(eq=False)
class PlotData:
    scenario: Scenario | None
    history: History
    cage: History | None = None
    end_s: float = 0.0  # how long the run is expected to last; 0 if that is not known
    name: str = ""  # of its run folder
    is_simulation: bool = False
    simulated: History | None = None
    simulated_name: str = ""
    others: Sequence[OtherRun] = ()
    marks: list[Mark] = field(default_factory=list)
    pointing_since_s: float | None = None
    recorded: Sequence[str] = ()  # the channels that `add` takes from a frame

    @property
    def histories(self) -> list[History]:
        return [self.history, *([] if self.cage is None else [self.cage])]

    @property
    def kinds(self) -> dict[type[Actuators], dict[str, str]]:
        """The actuators that were seen to work or are driven, each with its labelled columns."""
        history, scenario = self.history, self.scenario
        expected = history.names if scenario and not scenario.is_external else history.measured
        driven = scenario.actuators if scenario else 0
        return _kinds(history.names, driven, frozenset(expected), frozenset(history.nonzero))

    @property
    def wheel_speeds(self) -> tuple[str, dict[str, str]]:
        """A title, and each column with its wheel's number: as measured, or else as estimated."""
        return _wheel_speeds(frozenset(self.history.measured))

    def add(self, samples: Sequence[Sample]) -> None:
        if self.cage is not None and (readings := [s for s in samples if s.of_cage]):
            self.cage.add(_columns(readings, self.cage.names))
        if not (frames := [sample for sample in samples if not sample.of_cage]):
            return
        if frames[0].printed and not len(self.history):
            self.recorded = tuple(frames[0].values)
            self.history = _empty_history(self.scenario, self.recorded, 1024)
        pointing_mode = self.scenario and self.scenario.pointing_mode
        for sample in frames if pointing_mode else ():
            age_ms = sample.values.get("mode_age_ms", _OLDEST_AGE_MS)
            if age_ms < _OLDEST_AGE_MS and sample.values["mode"] == pointing_mode:
                self.pointing_since_s = sample.time_s - age_ms / 1000
        columns = _columns(frames, self.recorded)
        self.history.add(derived(self.scenario, columns, self.pointing_since_s))

    def mark(self, entry: LogEntry) -> None:
        kind = _MARKS.get(entry.kind)
        if kind and entry.time_s is not None and entry.code != "board_text":
            self.marks.append(Mark(entry.time_s, kind, entry.message))

    def open_shares(self, names: Sequence[str], time_s: float) -> list[float]:
        """For each total of open time, the share of the frame up to `time_s` that it grew by."""
        now = self.history.at(time_s)
        before = self.history.at(now["time_s"] - 1e-3) if now else {}
        if not before:
            return [0.0] * len(names)
        opened = np.nan_to_num([now[name] - before[name] for name in names])
        return np.clip(opened / (now["time_s"] - before["time_s"]), 0, 1).tolist()


def empty_plot_data(scenario: Scenario, room_s: float, end_s: float = 0.0) -> PlotData:
    recorded = telemetry_columns(scenario)[1:]
    history = _empty_history(scenario, recorded, int(room_s * 1000 / TELEMETRY_PERIOD_MS) + 2)
    cage = History(CAGE_COLUMNS[1:], int(room_s / READING_EVERY_S) + 2)
    return PlotData(scenario, history, cage, end_s, recorded=recorded)


def history_of(scenario: Scenario | None, telemetry: Telemetry) -> History:
    return as_history(with_derived(scenario, telemetry))


def as_history(table: Telemetry) -> History:
    history = History([name for name in table.columns if name != "time_s"], len(table))
    history.add(table.columns)
    return history


@functools.lru_cache(maxsize=8)  # it is asked several times for each redraw
def _kinds(
    names: tuple[str, ...], driven: int, expected: frozenset[str], active: frozenset[str]
) -> dict[type[Actuators], dict[str, str]]:
    shown = [kind for kind in KINDS if kind.columns_in(expected if kind.group & driven else active)]
    return {kind: kind.columns_in(names) for kind in shown}


@functools.lru_cache(maxsize=8)
def _wheel_speeds(measured: frozenset[str]) -> tuple[str, dict[str, str]]:
    for title, ending in (("Wheel speed", "_rpm"), ("Wheel speed, estimated", "_estimated_rpm")):
        matches = (re.fullmatch(rf"wheel_(\d+){ending}", name) for name in sorted(measured))
        if columns := {match[0]: match[1] for match in matches if match}:
            return title, columns
    return "", {}


def _empty_history(scenario: Scenario | None, recorded: Sequence[str], rows: int) -> History:
    names = derived(scenario, dict.fromkeys(("time_s", *recorded), np.empty(0)))
    return History(list(names)[1:], rows)


def _columns(samples: Sequence[Sample], names: Sequence[str]) -> dict[str, Floats]:
    rows = np.array([[sample.values.get(name, np.nan) for name in names] for sample in samples])
    times = np.array([sample.time_s for sample in samples])
    return {"time_s": times, **dict(zip(names, rows.T, strict=True))}
