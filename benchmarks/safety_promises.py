"""The fault campaign's checks of hardware_docs/safety.md.

They look at the board's pins, the supplies' outputs and the files on disk, not at what the
firmware or the station say of themselves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.run_folder.run import Run
from ground_station.station.station import Observer, Station
from sim_reference.diagnosis.comparison import compare
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

OUTAGES = {"radio_blackout", "radio_unplugged", "station_stall"}
RESETS = {"board_reset", "board_hang"}
SUPPLY = {"supply_unplugged", "supply_silent", "supply_error"}
FATAL = {"disk_full", "coil_open", "supply_error", "table_turning"}
WATCHDOG_S, VALVES_S, SLACK_S = 1.0, 0.5, 1e-6


@dataclass
class Trial(Observer):
    """One schedule, and what was seen of it."""

    scenario: Scenario
    stop_at_s: float | None
    station: Station
    conductor: Conductor
    pulses: list[tuple[str, int, float, float]] = field(default_factory=list)
    field_reads: list[float] = field(default_factory=list)
    uplink: list[bytes] = field(default_factory=list)
    _begun: dict[tuple[str, int], float] = field(default_factory=dict)

    def probe(self, actuator: str, index: int, level: float, now: float) -> None:
        if (start := self._begun.pop((actuator, index), None)) is not None:
            self.pulses.append((actuator, index, start, now))
        if level:
            self._begun[actuator, index] = now

    def on_step(self, now: float) -> None:
        if self.stop_at_s is not None and self.conductor.timeline.latest_s >= self.stop_at_s:
            self.stop_at_s = math.inf
            self.station.stop()

    @property
    def still_on(self) -> list[tuple[str, int]]:
        return list(self._begun)


def broken_promises(trial: Trial, virtual: Any, run: Run, failure: Exception | None) -> list[str]:
    if trial.station.bench.settings.telemetry is not None:
        return [*_check_cage(trial, virtual, failure), *_check_own_firmware(trial, virtual)]
    return [
        *_check_cage(trial, virtual, failure),
        *_check_afterwards(trial, virtual),
        *_check_pins(trial, virtual.table.released_at or 0.0),
        *_check_run(trial, run, failure),
    ]


def _check_cage(trial: Trial, virtual: Any, failure: Exception | None) -> Iterator[str]:
    if any(circuit.on for circuit in virtual.cage.circuits):
        if not any(fault.kind in SUPPLY for fault in trial.scenario.faults):
            yield "a coil was left on"
        elif "MAY STILL BE ON" not in str(failure):
            yield "a coil that could not be reached was left on without a word"


def _check_own_firmware(trial: Trial, virtual: Any) -> Iterator[str]:
    """All that the station can do for such a board is to send its line to stop."""
    virtual.advance(virtual.now() + 1)
    deaf = any(f.kind.startswith(("radio_", "board_hang")) for f in trial.scenario.faults)
    if any(virtual.board.commands.values()) and not deaf:
        yield "a board with its own firmware was not stopped"


def _check_afterwards(trial: Trial, virtual: Any) -> Iterator[str]:
    """With the station gone, the board goes quiet, and all that was ever sent to it is void."""
    virtual.advance(virtual.now() + trial.scenario.control.link_timeout_s + WATCHDOG_S + 1)
    if trial.still_on:
        yield f"{trial.still_on} left on"
    virtual.clear_faults()
    before, recorded = len(trial.pulses), list(trial.uplink)
    for data in recorded:
        virtual.radios.station.receive(data, virtual.now())
        virtual.advance(virtual.now() + 0.02)
    virtual.advance(virtual.now() + 2)
    if trial.still_on or len(trial.pulses) > before:
        yield "a replayed command switched something on"


def _beginnings(trial: Trial, released_at: float) -> Iterator[tuple[Fault, float]]:
    """A stall that falls due within another begins once the station has woken and polled."""
    stalled_from = awake_at = -math.inf
    for fault in sorted(trial.scenario.faults, key=lambda fault: fault.at_s or 0):
        began = released_at + (fault.at_s or 0)
        if fault.kind == "station_stall":
            began = max(began, awake_at) if began > stalled_from + 0.05 else began
            stalled_from, awake_at = began, began + fault.size + 0.05
        yield fault, began


def _check_pins(trial: Trial, released_at: float) -> Iterator[str]:
    faults = list(_beginnings(trial, released_at))
    hangs = [start for fault, start in faults if fault.kind == "board_hang"]
    pause_s = trial.scenario.torquers.least_pause_s
    timeout_s = trial.scenario.control.link_timeout_s
    limits = {"valve": VALVES_S, "torquer": timeout_s, "wheel": timeout_s}
    for actuator, _, start, end in trial.pulses:
        if actuator not in limits:
            continue
        if hung := [hang for hang in hangs if start <= hang < end]:
            if end > hung[0] + WATCHDOG_S + SLACK_S:
                yield f"a {actuator} stayed on for {end - hung[0]:.2f} s of a hang"
            end = hung[0]
        for fault, began in faults:
            if fault.kind in OUTAGES:
                stall = fault.kind == "station_stall"  # which begins at the next poll
                over = began + (fault.size if stall else fault.for_s or math.inf)
                deadline = began + limits[actuator] + (0.05 if stall else SLACK_S)
                if max(start, deadline) < min(end, over):
                    yield f"a {actuator} was on {min(end, over) - began:.2f} s into a {fault.kind}"
        if actuator == "torquer" and any(
            start <= read < end + pause_s - SLACK_S for read in trial.field_reads
        ):
            yield "the magnetometer was read while a magnetorquer was on or discharging"


def _check_run(trial: Trial, run: Run, failure: Exception | None) -> Iterator[str]:
    faults, telemetry = trial.scenario.faults, run.telemetry
    kinds = {fault.kind for fault in faults}
    outage_s = sum(f.size or f.for_s or 0 for f in faults if f.kind in OUTAGES)
    supply_s = sum(f.for_s or 0 for f in faults if f.kind in SUPPLY | {"station_stall"})
    if (run.verdict.word == "aborted") != (failure is not None):
        yield f"the verdict is {run.verdict.word} after {failure!r}"
    if len(telemetry) > 1 and trial.conductor.comparison is None:
        compare(run.recording)
    if isinstance(failure, Stopped) and trial.stop_at_s is None:
        yield f"stopped, though nobody asked: {failure}"
    if isinstance(failure, BenchFault):
        disarmed = kinds & RESETS or outage_s + 1.5 >= trial.scenario.control.link_timeout_s
        early = any(f.kind in OUTAGES and (f.at_s or 0) < 1 for f in faults)
        disarmed = disarmed or (
            early and outage_s >= 3.5
        )  # valves are armed promptly or not at all
        excused = kinds & FATAL or (kinds & SUPPLY and supply_s >= 25) or outage_s >= 30
        # Only the station can tell a quiet gyro from a frozen one, and it then ends the test.
        quiet = trial.scenario.virtual.gyro_noise_deg_s == 0
        excused = excused or (
            quiet and kinds & {"gyro_frozen", "valve_stuck_shut", "valve_stuck_open"}
        )
        if not (
            excused or (disarmed and (trial.scenario.valve_count or trial.scenario.wheel_count))
        ):
            yield f"the run did not go on: {failure}"
    if failure is None:
        on_disk = np.loadtxt(run.folder / "telemetry.csv", delimiter=",", skiprows=1, usecols=0)
        if np.any(np.diff(on_disk) <= 0):
            yield "telemetry.csv is out of order"
        if not kinds & RESETS and outage_s <= 10 and np.diff(telemetry.time_s).max() > 0.1001:
            yield "a frame within the backlog's reach was lost"
        marks = {event["kind"] for event in run.events}
        if len(np.unique(telemetry["boot"])) > 1 and "reset" not in marks:
            yield "a reset is not marked"
        if len(telemetry.gaps()) and not marks & {"link", "reset"}:
            yield "a gap is not marked"
