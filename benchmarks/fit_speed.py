"""A 40-minute run is compared in under 3 s and fitted in under 20 s, a longer log in proportion.

Times are CPU seconds with the compiled code warm, from reading the folder to the written report.
The two logs are simulated coast-downs with a gyro's noise, one ten times as long as the other.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np

from benchmarks.fit_runs import recorded
from ground_station.run_folder import layout
from ground_station.workflows.compare import compare_folders
from ground_station.workflows.run import record_simulation
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import RATES, Telemetry

TARGETS_S = {False: 3.0, True: 20.0}
GROWTH = 11.0
VERBS = {False: "compared", True: "fitted"}


def seconds(folder: Path, fitting: bool) -> float:
    start = time.process_time()
    compare_folders([folder], None, {}, fitting)
    return time.process_time() - start


def noisy_log(folder: Path, duration_s: float) -> Path:
    # Friction in proportion, so that both turn as fast: the plant's steps shorten with the rate.
    changes = {"duration_s": duration_s, "table.viscous_friction_nm_s": 1.7 / duration_s}
    clean = record_simulation(load_scenario("coast-down", changes), folder).run.telemetry
    rates = clean.rates_deg_s + 0.01 * np.random.default_rng(0).standard_normal((len(clean), 3))
    noisy = Telemetry({**clean.columns, **dict(zip(RATES, rates.T, strict=True))})
    layout.write_telemetry(folder, noisy)
    return folder


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run = recorded(scratch, "paper", "detumble", {}, 0)[0]
        short, long = noisy_log(scratch / "short", 2400), noisy_log(scratch / "long", 24_000)
        seconds(run.folder, True)
        minutes = run.telemetry.time_s[-1] / 60
        for fitting, target in TARGETS_S.items():
            taken = seconds(run.folder, fitting)
            once, tenfold = seconds(short, fitting), seconds(long, fitting)
            verb, growth = VERBS[fitting], tenfold / once
            print(f"a {minutes:.0f}-minute test {verb} in {taken:.1f} s (target: under {target:g})")
            print(
                f"ten times the log {verb} in {growth:.1f} times as long, {tenfold:.1f} s against "
                f"{once:.1f} s (target: at most about 10)"
            )
            missed |= taken > target or growth > GROWTH
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
