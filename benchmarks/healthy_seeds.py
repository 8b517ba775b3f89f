"""The built-in tests, unchanged and with no fault, must pass, and truly so.

python -m benchmarks.healthy_seeds [COUNT [FIRST_SEED [NAME ...]]]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.true_verdict import missed_bounds
from ground_station.bench.file import BenchSettings
from ground_station.bench.operator import waiting_aside
from ground_station.procedures.conductor.plan import Plan, plan_test
from ground_station.workflows.run import record_test
from sim_reference.scenario.files import builtin_files, load_scenario


def faults_of(plan: Plan, seed: int) -> list[str]:
    """Empty if the test passed, and the truth keeps its bounds."""
    with tempfile.TemporaryDirectory() as folder:
        operator = waiting_aside(print)
        outcome = record_test(plan, BenchSettings(), operator, Path(folder), seed, with_truth=True)
    if outcome.run.verdict.word != "pass" or outcome.truth is None:
        return [outcome.run.verdict.reason]
    return list(missed_bounds(plan.scenario, outcome.run.telemetry, outcome.truth))


def main(count: int = 20, first: int = 0, *names: str) -> None:
    failed = 0
    for name in names or builtin_files():
        if (scenario := load_scenario(name)).requirement is None:
            continue
        plan, passed = plan_test(scenario, BenchSettings()), 0
        for seed in range(first, first + count):
            faults = faults_of(plan, seed)
            passed += not faults
            print(f"{name}, seed {seed}: {'; '.join(faults) or 'passes'}", file=sys.stderr)
        print(f"{name}: {passed} of {count} pass (target: all)", flush=True)
        failed += count - passed
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
