"""Random fault schedules on the virtual bench: is it safe, and is each pass true?

    python -m benchmarks.fault_campaign [COUNT [FIRST_SEED]] [--log FILE] [--workers N]

With a log, the seeds that are in it are not run again, so a campaign can be resumed or extended.
"""

import argparse
import collections
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.fault_schedules import BENCHES, DURATION_S, draw
from benchmarks.safety_promises import Trial, broken_promises
from benchmarks.true_verdict import missed_bounds, true_fuel_n_s
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench
from ground_station.bench.operator import waiting_aside
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import plan_test
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.run_folder.run import load_run
from ground_station.station.station import Station
from ground_station.workflows.truth_file import TruthRecorder
from sim_reference.analysis.evidence import Evidence
from sim_reference.analysis.verdict import judge
from sim_reference.scenario.scenario import Scenario


class Result(NamedTuple):
    verdict: str  # its word, or "unverified"
    broken: list[str]  # promises of safety, and "false PASS: …"
    misleading: bool  # the readings meet the requirement, and the truth does not


def try_schedule(seed: int) -> Result:
    rng = np.random.default_rng([8, seed])
    scenario, bench_name = draw(rng)
    stop_at_s = rng.uniform(1, DURATION_S) if rng.random() < 0.08 else None
    try:
        return try_test(scenario, bench_name, seed, stop_at_s)
    except Exception as error:  # one schedule must not end a campaign
        return Result("crashed", [f"it crashed: {error!r}"], False)


def try_test(
    scenario: Scenario, bench_name: str = "default", seed: int = 0, stop_at_s: float | None = None
) -> Result:
    settings = BenchSettings(**BENCHES[bench_name])
    plan = plan_test(scenario, settings)
    scenario = plan.scenario
    with (
        tempfile.TemporaryDirectory() as folder,
        open_bench(settings, scenario, seed) as bench,
        Station(bench) as station,
    ):
        virtual: Any = bench.clock
        conductor = Conductor(station, plan, Path(folder), waiting_aside(print))
        trial = Trial(scenario, stop_at_s, station, conductor)
        station.observers += [trial, recorder := TruthRecorder(bench, conductor.timeline)]
        if settings.telemetry is None:
            virtual.harness.probes.append(trial.probe)
            _record_calls(virtual.radios.station, "receive", trial.uplink)
            if bench_name not in ("pico", "openimu"):  # whose magnetometers sample all the time
                _record_calls(virtual.sensors, "field_ut", trial.field_reads)
        failure = None
        try:
            conductor.conduct()
        except (BenchFault, Stopped) as error:
            failure = error
        run = load_run(folder)
        broken, misleading = broken_promises(trial, virtual, run, failure), False
        if failure is None:
            end_s = recorder.bench_time_s(run.telemetry)[-1]
            fuel = true_fuel_n_s(scenario, trial.pulses, virtual.table.released_at, end_s)
            missed = list(
                missed_bounds(scenario, run.telemetry, recorder.truth(run.telemetry), fuel)
            )
            if run.verdict.word == "pass":
                broken += [f"false PASS: {bound}" for bound in missed]
            none = np.zeros(len(run.telemetry), dtype=bool)
            at_face_value = judge(scenario, run.telemetry, Evidence(none, none))
            misleading = bool(missed) and at_face_value.word == "pass"
        word = "unverified" if run.verdict.unverified else run.verdict.word
        return Result(word, list(dict.fromkeys(broken)), misleading)


def _record_calls(owner: Any, name: str, seen: list[Any]) -> None:
    """Notes the first argument of each call of a method."""
    method = getattr(owner, name)
    setattr(owner, name, lambda *given: (seen.append(given[0]), method(*given))[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    lines = given.log.read_text().splitlines() if given.log and given.log.exists() else []
    results = {seed: Result(*result) for seed, result in map(json.loads, lines)}
    seeds = [seed for seed in range(given.first, given.first + given.count) if seed not in results]
    with ProcessPoolExecutor(given.workers) as pool:
        for seed, result in zip(seeds, pool.map(try_schedule, seeds), strict=True):
            results[seed] = result
            if given.log:
                with given.log.open("a") as log:
                    print(json.dumps([seed, result]), file=log)
    broken = [(seed, text) for seed, result in sorted(results.items()) for text in result.broken]
    for seed, text in broken:
        print(f"seed {seed}: {text}")
    false = {seed for seed, text in broken if text.startswith("false PASS")}
    verdicts = collections.Counter(result.verdict for result in results.values())
    print(f"{len(results)} schedules: {dict(verdicts)}")
    print(f"In {sum(r.misleading for r in results.values())} the readings pass and the truth fails")
    print(f"{len(false)} false passes; {len(broken)} broken promises in all (target 0)")
    sys.exit(bool(broken))


if __name__ == "__main__":
    main()
