"""Random fault schedules on the virtual bench, checked against hardware_docs/safety.md.

    python -m benchmarks.fault_campaign [COUNT [FIRST_SEED]]

The checks look at the board's pins, the supplies' outputs and the files on disk, not at what the
firmware or the station say of themselves.
"""

import collections
import math
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench
from ground_station.bench.operator import waiting_aside
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import plan_test
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.run_folder.run import Run, load_run
from ground_station.station.station import Observer, Station
from sim_reference.diagnosis.comparison import compare
from sim_reference.scenario.faults import KINDS
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.scenario import Scenario

SCENARIOS = ("detumble", "detumble", "detumble-orbit", "coast-down", "pwpf-slew", "coldgas-4")
DURATION_S = 25
OUTAGES = {"radio_blackout", "radio_unplugged", "station_stall"}
RESETS = {"board_reset", "board_hang"}
SUPPLY = {"supply_unplugged", "supply_silent", "supply_error"}
FATAL = {"disk_full", "coil_open", "supply_error"}
WATCHDOG_S, VALVES_S, DISCHARGE_S, SLACK_S = 1.0, 0.5, 0.1, 1e-6


@dataclass
class Trial(Observer):
    """One schedule, and what was seen of it."""

    scenario: Scenario
    stop_at_s: float | None
    station: Station
    conductor: Conductor
    pulses: list[tuple[str, float, float]] = field(default_factory=list)
    field_reads: list[float] = field(default_factory=list)
    uplink: list[bytes] = field(default_factory=list)
    _begun: dict[tuple[str, int], float] = field(default_factory=dict)

    def probe(self, actuator: str, index: int, level: float, now: float) -> None:
        if (start := self._begun.pop((actuator, index), None)) is not None:
            self.pulses.append((actuator, start, now))
        if level:
            self._begun[actuator, index] = now

    def on_step(self, now: float) -> None:
        if self.stop_at_s is not None and self.conductor.timeline.latest_s >= self.stop_at_s:
            self.stop_at_s = math.inf
            self.station.stop()

    @property
    def still_on(self) -> list[tuple[str, int]]:
        return list(self._begun)


def draw(rng: np.random.Generator) -> tuple[Scenario, BenchSettings]:
    kinds = [*KINDS, *sorted(OUTAGES) * 3, *sorted(RESETS) * 2, "radio_loss", "radio_corruption"]
    faults = [
        {
            "kind": str(rng.choice(kinds)),
            "at_s": round(rng.uniform(0, DURATION_S), 3),
            "for_s": float(
                rng.choice([0.3, 1, 3, 9, 15, 60], p=[0.15, 0.2, 0.25, 0.2, 0.15, 0.05])
            ),
            "axis": str(rng.choice(list("xyz"))),
        }
        for _ in range(rng.integers(1, 6))
    ]
    changes = {
        "duration_s": DURATION_S,
        "faults": faults,
        "control.link_timeout_s": float(rng.choice([2, 10])),
    }
    bench: dict[str, Any] = {"radio": {"api_mode": int(rng.integers(1, 3))}}
    return load_scenario(str(rng.choice(SCENARIOS)), changes), BenchSettings(**bench)


def _record_calls(owner: Any, name: str, seen: list[Any]) -> None:
    """Notes the first argument of each call of a method."""
    method = getattr(owner, name)
    setattr(owner, name, lambda *given: (seen.append(given[0]), method(*given))[1])


def try_schedule(seed: int) -> tuple[str, list[str]]:
    """The verdict, and the promises that were broken."""
    rng = np.random.default_rng([8, seed])
    scenario, settings = draw(rng)
    stop_at_s = rng.uniform(1, DURATION_S) if rng.random() < 0.15 else None
    with (
        tempfile.TemporaryDirectory() as folder,
        open_bench(settings, scenario, seed) as bench,
        Station(bench) as station,
    ):
        virtual: Any = bench.clock
        plan = plan_test(scenario, settings)
        conductor = Conductor(station, plan, Path(folder), waiting_aside(print))
        station.observers.append(trial := Trial(scenario, stop_at_s, station, conductor))
        virtual.harness.probes.append(trial.probe)
        _record_calls(virtual.sensors, "field_ut", trial.field_reads)
        _record_calls(virtual.radios.station, "receive", trial.uplink)
        failure = None
        try:
            conductor.conduct()
        except (BenchFault, Stopped) as error:
            failure = error
        run = load_run(folder)
        broken = [
            *_check_cage(trial, virtual, failure),
            *_check_afterwards(trial, virtual),
            *_check_pins(trial, virtual.table.released_at),
            *_check_run(trial, run, failure),
        ]
        return run.verdict.word, broken


def _check_cage(trial: Trial, virtual: Any, failure: Exception | None) -> Iterator[str]:
    if any(circuit.on for circuit in virtual.cage.circuits):
        if not any(fault.kind in SUPPLY for fault in trial.scenario.faults):
            yield "a coil was left on"
        elif "MAY STILL BE ON" not in str(failure):
            yield "a coil that could not be reached was left on without a word"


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


def _check_pins(trial: Trial, released_at: float) -> Iterator[str]:
    faults = [(fault, released_at + (fault.at_s or 0)) for fault in trial.scenario.faults]
    hangs = [start for fault, start in faults if fault.kind == "board_hang"]
    limits = {"valve": VALVES_S, "torquer": trial.scenario.control.link_timeout_s}
    for actuator, start, end in trial.pulses:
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
            start <= read < end + DISCHARGE_S - SLACK_S for read in trial.field_reads
        ):
            yield "the magnetometer was read while a magnetorquer was on or discharging"


def _check_run(trial: Trial, run: Run, failure: Exception | None) -> Iterator[str]:
    faults, telemetry = trial.scenario.faults, run.telemetry
    kinds = {fault.kind for fault in faults}
    outage_s = sum(f.size or f.for_s or 0 for f in faults if f.kind in OUTAGES)
    supply_s = sum(f.for_s or 0 for f in faults if f.kind in SUPPLY | {"station_stall"})
    if (run.verdict.word == "aborted") != (failure is not None):
        yield f"the verdict is {run.verdict.word} after {failure!r}"
    if len(telemetry) > 1:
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
        if not (excused or (disarmed and trial.scenario.valve_count)):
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


def main(count: int = 500, first: int = 0) -> None:
    verdicts: collections.Counter[str] = collections.Counter()
    failed = 0
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        for seed, (verdict, broken) in zip(seeds, pool.map(try_schedule, seeds), strict=True):
            verdicts[verdict] += 1
            failed += bool(broken)
            for promise in dict.fromkeys(broken):
                print(f"seed {seed}: {promise}", flush=True)
    print(f"{count} schedules, {dict(verdicts)}: {failed} broke a promise (target 0)")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
