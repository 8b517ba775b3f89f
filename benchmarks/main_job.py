"""The pace of the virtual bench, and how soon `tumble --help` answers."""

import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

from ground_station.bench.file import BenchSettings
from ground_station.bench.operator import waiting_aside
from ground_station.procedures.conductor.plan import plan_test
from ground_station.workflows.run import record_test
from sim_reference.scenario.files import load_scenario


def _median_s(*arguments: str) -> float:
    def run() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    return statistics.median(timeit.repeat(run, number=1, repeat=9))


def main() -> None:
    helped, bare = _median_s("-m", "ground_station", "--help"), _median_s("-c", "pass")
    print(f"tumble --help: {helped:.2f} s (target 0.5), {helped / bare:.0f} times a bare Python")
    settings = BenchSettings()
    plan = plan_test(load_scenario("detumble"), settings)
    with tempfile.TemporaryDirectory() as folder:
        result = record_test(plan, settings, waiting_aside(print), Path(folder)).summary()
    print(
        f"detumble on {result['interpreter']}: {result['duration_s']:.0f} s in "
        f"{result['wall_s']:.1f} s, {result['duration_s'] / result['wall_s']:.0f} times real time "
        "(target 100)"
    )


if __name__ == "__main__":
    main()
