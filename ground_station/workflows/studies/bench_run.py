"""A run of a campaign as a whole test on the virtual bench."""

import tempfile
from pathlib import Path

from ground_station.bench.file import BenchSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.conductor.plan import plan_test
from ground_station.workflows.run import record_test
from sim_reference.analysis.verdict import Verdict
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry


def on_bench(bench: BenchSettings, scenario: Scenario, seed: int) -> tuple[Verdict, Telemetry]:
    """A test that the bench aborts is a result. One that is stopped from outside is not."""
    with tempfile.TemporaryDirectory(prefix="tumble-") as folder:
        plan = plan_test(scenario, bench)
        outcome = record_test(plan, bench, lambda request: lambda: True, Path(folder), seed)
        if outcome.failure is not None and not isinstance(outcome.failure, BenchFault):
            raise outcome.failure
        return outcome.run.verdict, outcome.run.telemetry
