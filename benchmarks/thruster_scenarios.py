"""Each thruster scenario on the virtual bench, over several seeds, beside its replays."""

import tempfile
from pathlib import Path

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.procedures.conductor.plan import plan_test
from ground_station.workflows.run import record_test
from hil_bench.world.truth import draw_truth
from sim_reference.diagnosis.comparison import compare
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES

NAMES = ("pwpf-slew", "schmitt-pid", "coldgas-3", "coldgas-4", "flex-notch", "handover")
SEEDS = range(5)
CONVERGED_S = 15


def measure(scenario: Scenario, seed: int) -> list[float]:
    bench = BenchSettings()
    with tempfile.TemporaryDirectory() as folder:
        plan, out = plan_test(scenario, bench), Path(folder, "run")
        run = record_test(plan, bench, lambda _: lambda: True, out, seed).run
    measured, comparison = run.telemetry, compare(run.recording)
    closed = comparison.closed.telemetry
    apart = [
        measured[name] - np.interp(measured.time_s, closed.time_s, closed[name])
        for name in (ANGLES[axis] for axis in scenario.pointed_axes)
    ]
    truth = draw_truth(scenario, np.random.default_rng(seed).spawn(1)[0]).scenario
    notch = measured["notch_rad_s"][measured.time_s > CONVERGED_S]
    return [
        run.verdict.word != "pass",
        comparison.rms_error_deg_s,
        measured.speed_deg_s.max(),
        np.sqrt(np.mean(np.square(apart))),
        np.abs(notch / mode - 1).max() if (mode := truth.coupled_frequency) else np.nan,
    ]


def main() -> None:
    print(f"The worst of {len(SEEDS)} seeds")
    for name in NAMES:
        results = np.array([measure(load_scenario(name), seed) for seed in SEEDS])
        _, logged, peak, closed, notch = results.max(axis=0)
        print(
            f"{name}: {results[:, 0].sum():.0f} failed (target 0); logged commands {logged:.2f} "
            f"°/s rms of a {peak:.1f} °/s peak; closed loop {closed:.2f}° rms"
        )
        if np.isfinite(notch):
            print(f"  after {CONVERGED_S} s the notch is within {notch:.2%} (target 2 %)")


if __name__ == "__main__":
    main()
