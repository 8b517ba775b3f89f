"""Making a run, from a scenario to a folder with its report.

A simulation needs no bench and no comparison, so those are imported only where they are used.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ground_station.devices.errors import BenchFault, Stopped
from ground_station.run_folder import layout
from ground_station.run_folder.naming import new_folder
from ground_station.run_folder.run import Run, load_run
from sim_reference.analysis import pointing
from sim_reference.analysis.verdict import judge
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters, simulate
from sim_reference.simulator.telemetry import Telemetry

if TYPE_CHECKING:
    from ground_station.bench.file import BenchSettings
    from ground_station.bench.operator import Operator
    from ground_station.procedures.conductor.plan import Plan
    from ground_station.procedures.conductor.procedure import Conductor
    from ground_station.station.station import Observer, Station
    from sim_reference.diagnosis.comparison import Comparison


@dataclass(frozen=True)
class Outcome:
    run: Run
    wall_s: float  # of the test or the simulation alone
    failure: Exception | None = None  # what ended the test early
    comparison: Comparison | None = None  # if the verdict has already needed it
    truth: Telemetry | None = None  # the virtual bench's true motion, if it was asked for

    def summary(self) -> dict[str, Any]:
        run, recorded = self.run, len(self.run.telemetry) > 0
        summary = {
            "verdict": run.verdict.word,
            "reason": run.verdict.reason,
            "unverified": run.verdict.unverified,
            "run_dir": str(run.folder),
            "duration_s": float(run.telemetry.time_s[-1]) if recorded else 0.0,
            "wall_s": round(self.wall_s, 4),
            "settle_time_s": run.verdict.settle_time_s,
            "final_rate_deg_s": run.telemetry.rates_deg_s[-1].tolist() if recorded else [None] * 3,
        }
        if recorded and run.scenario and run.scenario.valve_count:
            summary |= _thruster_summary(run.scenario, run.telemetry)
        if "interpreter" in run.manifest:
            summary["interpreter"] = run.manifest["interpreter"]
        return summary


def _thruster_summary(scenario: Scenario, telemetry: Telemetry) -> dict[str, Any]:
    pointed = pointing.measure_pointing(scenario, telemetry)
    return {
        "fuel_n_s": round(float(pointing.fuel_n_s(scenario, telemetry)[-1]), 9),
        "firings": pointing.firings(scenario, telemetry),
        **(asdict(pointed) if pointed else {}),
    }


def record_test(
    plan: Plan,
    settings: BenchSettings,
    operator: Operator,
    out: Path | None = None,
    seed: int = 0,
    speed: float | None = None,
    observers: Callable[[Station, Conductor], Sequence[Observer]] = lambda *_: (),
    with_truth: bool = False,
) -> Outcome:
    """Conducts a test on a bench of its own. A stop or a bench fault is in the outcome."""
    from ground_station.bench.opening import open_bench
    from ground_station.procedures.conductor.procedure import Conductor
    from ground_station.station.station import Station
    from ground_station.workflows.truth_file import TruthRecorder

    failure = None
    with (
        open_bench(settings, plan.scenario, seed, speed) as bench,
        Station(bench) as station,
    ):
        folder = new_folder(out, plan.scenario.name)
        conductor = Conductor(station, plan, folder, operator)
        station.observers += observers(station, conductor)
        truths = [TruthRecorder(bench, conductor.timeline)] if with_truth else []
        station.observers += truths
        try:
            conductor.conduct()
        except (BenchFault, Stopped, OSError) as error:
            failure = error
    run = load_run(conductor.folder)
    truth = truths[0].truth(run.telemetry) if truths else None
    return Outcome(run, conductor.wall_s, failure, conductor.comparison, truth)


def record_simulation(scenario: Scenario, out: Path | None = None) -> Outcome:
    folder = new_folder(out, f"{scenario.name}-sim")
    start = time.perf_counter()
    telemetry = simulate(scenario)
    wall_s = time.perf_counter() - start
    verdict = judge(scenario, telemetry)
    manifest = layout.new_manifest(folder, "simulation", scenario.name, scenario)
    written = layout.write_telemetry(folder, telemetry)
    parameters = {"parameters": all_parameters(scenario)}
    layout.write_manifest(folder, manifest | layout.verdict_keys(verdict) | parameters)
    return Outcome(replace(load_run(folder, tables=False), telemetry=written), wall_s)


def comparison_of(run: Run) -> Comparison | None:
    """The one that its report shows unasked: only a test has one."""
    if run.manifest["kind"] != "test" or len(run.telemetry) < 2:
        return None
    from sim_reference.diagnosis.comparison import compare

    return compare(run.recording)


def report_outcome(outcome: Outcome) -> Comparison | None:
    """Writes the report of a run just made; a test's has its comparison, which is returned."""
    from ground_station.report.run_report import write_report

    run = outcome.run
    comparison = outcome.comparison or comparison_of(run)
    # A full disk that ended the test must not hide that cause behind its own second error.
    with contextlib.suppress(OSError) if outcome.failure else contextlib.nullcontext():
        write_report(run, comparison)
    return comparison
