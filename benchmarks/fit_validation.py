"""Fits and findings, scored against the virtual bench's hidden truth.

Each seed is one bench, on which three tests are run. The first two are fitted, and the fitted
scenario then predicts the settle time of the third. Only the scoring reads the truth.

It takes about 25 s of CPU a seed. With --keep, the runs are made once and can be scored again.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fit_runs import recorded
from sim_reference.analysis.actuators import thrusters, torquers
from sim_reference.analysis.replay import ParameterSet
from sim_reference.diagnosis.comparison import compare, compare_again
from sim_reference.diagnosis.fitted_bench import fit
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.estimates import Estimate
from sim_reference.scenario.files import changed

TARGET = 0.03
COVERAGE = (0.88, 1.0)  # where 50 draws of a true 95 % fall, nearly always
TESTS: dict[str, tuple[str, dict[str, Any]]] = {
    "coast": ("coast-down", {"duration_s": 900, "body.rate_deg_s": [0, 0, 34]}),
    "torquers": (
        "detumble",
        {"duration_s": 600, "body.rate_deg_s": [0, 0, 7], "field.constant_ut": [40, 0, 0]},
    ),
    "other": ("detumble", {"body.rate_deg_s": [0, 0, 8]}),
}
FRICTION, STRENGTH, SETTLING = "friction", "dipole, mean of the magnetorquers", "settle time"
VALVE_TESTS = ("coldgas-4", "handover", "pwpf-slew", "schmitt-pid")

# The scenario, its length, the fault, and the finding that must name it.
FAULTS: tuple[tuple[str, float, dict[str, Any], str], ...] = (
    ("detumble", 150, {"kind": "torquer_reversed"}, "torquer_reversed"),
    ("detumble", 150, {"kind": "torquer_swapped"}, "torquer_swapped"),
    ("detumble", 300, {"kind": "torquer_dead"}, "torquer_dead"),
    ("detumble", 40, {"kind": "rod_field"}, "rod_field"),
    ("detumble", 40, {"kind": "gyro_frozen", "at_s": 15, "for_s": 5}, "gyro_frozen"),
    ("detumble", 40, {"kind": "gyro_saturated", "at_s": 15, "for_s": 5}, "gyro_saturated"),
    ("detumble", 40, {"kind": "mag_frozen", "at_s": 15}, "mag_frozen"),
    ("detumble", 40, {"kind": "mag_saturated", "at_s": 15, "for_s": 5}, "mag_saturated"),
    ("detumble", 40, {"kind": "can_silent", "at_s": 15, "for_s": 5}, "gyro_silent mag_silent"),
    ("detumble", 60, {"kind": "imbalance", "value": 0.15}, "imbalance"),
    ("detumble", 40, {"kind": "imbalance", "value": 0.6, "axis": "y"}, "imbalance tilt_stop"),
    ("detumble", 40, {"kind": "table_knocked", "at_s": 15, "value": 3}, "knock"),
    ("detumble", 40, {"kind": "cage_gain"}, "cage_field"),
    ("detumble", 40, {"kind": "coil_reversed", "axis": "z"}, "cage_field"),
    ("detumble", 40, {"kind": "coil_swapped", "axis": "z"}, "cage_field"),
    ("detumble", 70, {"kind": "radio_blackout", "at_s": 10, "for_s": 40}, "gap"),
    ("detumble", 40, {"kind": "board_reset", "at_s": 15}, "board_reset"),
    ("pwpf-slew", 20, {"kind": "valve_stuck_open", "valve": 2, "at_s": 8}, "valve_stuck_open"),
    ("pwpf-slew", 20, {"kind": "valve_stuck_shut", "valve": 2}, "valve_stuck_shut"),
    ("coldgas-4", 8, {"kind": "valve_stuck_open", "valve": 3}, "valve_stuck_open"),
)

Score = tuple[str, float, float]  # what, its relative error, and that error in sigmas


def scored(name: str, estimate: Estimate | None, truth: Any) -> Iterator[Score]:
    """A part that was not determined scores as NaN."""
    true = np.ravel(truth)
    value, sigma = (estimate.value, estimate.sigma) if estimate else (true * np.nan,) * 2
    for found, spread, real in zip(np.ravel(value), np.ravel(sigma), true, strict=True):
        yield name, found / real - 1 if spread > 0 else np.nan, (found - real) / spread


def score_bench(folder: Path, seed: int, alarms: list[str]) -> Iterator[Score]:
    runs, truths = zip(*(recorded(folder, n, *TESTS[n], seed) for n in TESTS), strict=True)
    coast, detumble, other = compared = [compare(run.recording) for run in runs]
    alarms += [f"seed {seed}: {found.message}" for each in compared for found in each.findings]
    table, dipoles = truths[0]["table"], truths[0]["torquers"]["dipole_a_m2"]

    alone = fit([coast]).values
    yield from scored(FRICTION, alone.get(u.VISCOUS), table["viscous_friction_nm_s"])

    inertia = {u.INERTIA: truths[0]["body"]["inertia_kg_m2"]}
    told = [compare(each.recording, changed(each.scenario, inertia)) for each in (coast, detumble)]
    weighed = fit(told, known=[u.INERTIA])
    yield from scored("dipole, each magnetorquer", weighed.values.get(torquers.DIPOLE), dipoles)
    yield from scored(STRENGTH, weighed.means.get(torquers.DIPOLE), np.mean(dipoles))

    both = fit([coast, detumble])
    yield from scored("centre of mass, each axis", both.values[u.OFFSET], table["mass_offset_mm"])
    # The coast-down's values: it ran in the same field as the third test.
    values = {key: estimate.value.tolist() for key, estimate in both.runs[0].values.items()}
    predicted = compare_again(other, ParameterSet(changed(other.scenario, values)))
    for name, replay in ((SETTLING, predicted.closed), ("settle time, unfitted", other.closed)):
        yield name, (replay.settle_time_s or np.nan) / (other.settle_time_s or np.nan) - 1, np.nan


def score_valves(folder: Path, seed: int, alarms: list[str]) -> Iterator[Score]:
    for name in VALVE_TESTS:
        run, truth = recorded(folder, name, name, {}, seed)
        comparison = compare(run.recording)
        alarms += [f"{name}, seed {seed}: {found.message}" for found in comparison.findings]
        thrusts = [nozzle["thrust_n"] for nozzle in truth["thrusters"]["nozzles"]]
        yield from scored(
            "thrust, each nozzle", fit([comparison]).values.get(thrusters.THRUSTS), thrusts
        )


def misnamed(folder: Path, seed: int) -> Iterator[str]:
    """Each fault must give just its own findings, with its axis or valve where it has one."""
    for number, (scenario, duration_s, given, kinds) in enumerate(FAULTS):
        fault = {"axis": "xyz"[seed % 3], **given}
        changes = {"duration_s": duration_s, "faults": [fault]}
        findings = compare(
            recorded(folder, f"fault{number}", scenario, changes, seed)[0].recording
        ).findings
        axis, valve = fault["axis"], fault.get("valve")
        part = {"torquer": f" {axis} ", "imbalance": f"along {axis}", "valve": f"Valve {valve}"}
        named = part.get(fault["kind"].partition("_")[0], "")
        if {found.kind for found in findings} != set(kinds.split()) or named not in findings[
            0
        ].message:
            yield f"seed {seed}, {fault}: {[found.message for found in findings]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--fault-seeds", type=int, default=3, help="also of the thruster tests")
    parser.add_argument("--keep", type=Path, help="a folder for the runs")
    given = parser.parse_args()
    scores, alarms, wrong = defaultdict(list), [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        for score, count in ((score_bench, given.seeds), (score_valves, given.fault_seeds)):
            for seed in range(count):
                for name, *figures in score(folder, seed, alarms):
                    scores[name].append(figures)
        for seed in range(given.fault_seeds):
            wrong += misnamed(folder, seed)

    missed = bool(alarms or wrong)
    print(f"{'':28}{'found':>9}{'mean':>9}{'rms':>8}{'worst':>8}{'in 3 %':>8}{'in 2σ':>8}")
    for name, figures in scores.items():
        errors, sigmas = np.array(figures).T
        found, told = errors[np.isfinite(errors)], np.abs(sigmas[np.isfinite(sigmas)])
        line = f"{name:28}{f'{len(found)}/{len(errors)}':>9}"
        sizes = (
            f"{found.mean():>+9.2%}{np.sqrt(np.mean(found**2)):>8.2%}{np.abs(found).max():>8.2%}"
        )
        sizes += f"{np.sum(np.abs(found) < TARGET):>8}"
        line += " " * len(sizes) if name.startswith("centre") else sizes  # its truth is near zero
        print(line + (f"{np.mean(told < 2):>8.0%}" if len(told) else ""))
        if name in (FRICTION, STRENGTH, SETTLING):
            missed |= not np.all(np.abs(errors) < TARGET)
            missed |= len(told) > 0 and not COVERAGE[0] <= np.mean(told < 2) <= COVERAGE[1]
    print(f"target: {FRICTION}, {STRENGTH} and {SETTLING} within {TARGET:.0%}; about 95% in 2σ")
    healthy = len(TESTS) * given.seeds + len(VALVE_TESTS) * given.fault_seeds
    print(f"findings on {healthy} healthy runs: {len(alarms)} (target: 0)", *alarms, sep="\n")
    faulty = len(FAULTS) * given.fault_seeds
    print(
        f"faults named rightly: {faulty - len(wrong)} of {faulty} (target: all)", *wrong, sep="\n"
    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
