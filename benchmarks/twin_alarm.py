"""The live twin is silent on a healthy bench, and alarms within 2 minutes of a bad magnetorquer.

Tests are run on the virtual bench, whose truth differs from the scenario by seed. Each is then
checked every two seconds, as the window checks it. It takes about five minutes.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ground_station.bench.file import load_bench
from ground_station.procedures.conductor.plan import plan_test
from ground_station.run_folder.run import Run
from ground_station.window.plot_data import history_of
from ground_station.workflows.run import record_test
from sim_reference.analysis import twin
from sim_reference.scenario.files import load_scenario

TARGET_S = 120
THRUSTERS = ("pwpf-slew", "schmitt-pid", "coldgas-3", "coldgas-4", "flex-notch", "handover")
# Scenario, changes, seeds
HEALTHY = [
    ("detumble", {}, range(3)),
    ("detumble", {"duration_s": 300}, range(3, 20)),
    ("detumble-orbit", {"duration_s": 1200}, range(2)),
    ("coast-down", {"duration_s": 600}, range(3)),
    *((name, {}, range(3)) for name in THRUSTERS),
]
FAULTY_SEEDS = range(12)  # each strikes the next magnetorquer; the second half does so in mid-test


def agreements(run: Run) -> list[tuple[float, twin.Agreement]]:
    assert run.scenario
    scenario, parameters = run.scenario, run.manifest["parameters"]
    history = history_of(scenario, run.telemetry)
    predicted = twin.forecast(scenario, history.between(0, 2 * twin.START_S), parameters)
    found = []
    for now in np.arange(3, history.end_s, 2).tolist():
        recent = history.between(now - twin.LOOK_BACK_S, now)
        if agreement := twin.agreement(scenario, recent, parameters, predicted):
            found.append((now, agreement))
    return found


def checked(name: str, changes: dict[str, Any], seed: int) -> list[tuple[float, twin.Agreement]]:
    plan = plan_test(load_scenario(name, changes), load_bench())
    with tempfile.TemporaryDirectory() as folder:
        outcome = record_test(plan, load_bench(), lambda _: lambda: True, Path(folder), seed)
    return agreements(outcome.run)


def main() -> int:
    missed = False
    for name, changes, seeds in HEALTHY:
        shares = np.array([max(a.share for _, a in checked(name, changes, s)) for s in seeds])
        missed |= shares.max() > 1
        print(
            f"healthy {name} {changes or ''}: {np.sum(shares > 1)} alarms in {len(seeds)} runs "
            f"(target: 0), at worst {shares.max():.0%} of the way to one",
            flush=True,
        )
    for kind in ("torquer_dead", "torquer_reversed"):
        for at_s, seeds in ((0, FAULTY_SEEDS[:6]), (150, FAULTY_SEEDS[6:])):
            delays = []
            for seed in seeds:
                fault = {"kind": kind, "axis": "xyz"[seed % 3], "at_s": at_s}
                found = checked("detumble", {"duration_s": at_s + 140, "faults": [fault]}, seed)
                delays.append(next((t for t, a in found if a.share > 1), np.inf) - at_s)
            missed |= max(delays) > TARGET_S
            print(
                f"{kind} from {at_s} s: alarm after {min(delays):.0f} to {max(delays):.0f} s "
                f"in {len(seeds)} runs (target: at most {TARGET_S} s)",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
