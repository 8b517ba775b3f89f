"""Tumblebench's Python API, as docs/api.md describes it. Every other module is internal."""

import warnings
from collections.abc import Callable
from pathlib import Path

from ground_station.bench.file import load_bench
from ground_station.bench.operator import waiting_aside
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import plan_test
from ground_station.run_folder.run import Run, load_run
from ground_station.workflows.run import record_test, report_outcome
from sim_reference.analysis import verdict
from sim_reference.analysis.verdict import Verdict
from sim_reference.diagnosis import comparison
from sim_reference.diagnosis.comparison import Comparison
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator import simulate as simulator
from sim_reference.simulator.telemetry import Telemetry

__all__ = [
    "BenchFault",
    "Comparison",
    "InputError",
    "Run",
    "Scenario",
    "Stopped",
    "Telemetry",
    "Verdict",
    "compare",
    "judge",
    "load_run",
    "load_scenario",
    "run_test",
    "simulate",
]

_SOURCES = {Scenario: "load_scenario(source)", Run: "load_run(folder)", Telemetry: "run.telemetry"}


def simulate(scenario: Scenario) -> Telemetry:
    """The nominal test, until its requirement is met or its time is up. It writes nothing."""
    _check(scenario, Scenario)
    return simulator.simulate(scenario)


def judge(scenario: Scenario | None, telemetry: Telemetry) -> Verdict:
    """By what the telemetry alone shows."""
    _check(scenario, Scenario, optional=True)
    _check(telemetry, Telemetry)
    return verdict.judge(scenario, telemetry)


def run_test(
    scenario: Scenario,
    *,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    seed: int = 0,
    confirm: Callable[[str], object] = input,
) -> Run:
    """What `tumble run` does. After a BenchFault or Stopped the bench is safe and the run is kept.

    On a real bench, `confirm(request)` must return once the table has been handled as it asks.
    """
    _check(scenario, Scenario)
    settings = load_bench(bench)
    plan = plan_test(scenario, settings)
    for warning in plan.warnings:
        warnings.warn(warning, stacklevel=2)
    folder = None if out is None else Path(out)
    outcome = record_test(plan, settings, waiting_aside(confirm), folder, seed)
    report_outcome(outcome)
    if outcome.failure is not None:
        outcome.failure.add_note(f"The run is kept in {outcome.run.folder}.")
        raise outcome.failure
    return outcome.run


def compare(run: Run, scenario: Scenario | None = None) -> Comparison:
    """Replays `run` with its own scenario, or with another. It writes nothing."""
    _check(run, Run)
    _check(scenario, Scenario, optional=True)
    return comparison.compare(run.recording, scenario)


def _check(value: object, kind: type, optional: bool = False) -> None:
    if not isinstance(value, kind) and not (optional and value is None):
        raise InputError(
            f"expected a {kind.__name__}, not a {type(value).__name__}; {_SOURCES[kind]} gives one"
        )
