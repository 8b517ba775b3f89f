"""Whether a fit's stated sigmas are true, on logs from a generator that shares no code with it.

A value is right if the truth lies within two sigmas of it, or if the fit raised `model_mismatch`
and so offered none. Thresholds were set on seeds below 1000. It takes about 3 s of CPU a log.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.synthetic_logs import NOT_MODELLED, Log, make_log
from sim_reference.diagnosis.comparison import compare
from sim_reference.diagnosis.fitted_bench import fit
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Recording, Telemetry

LEAST_COVERAGE, MOST_FALSE_ALARMS = 0.9, 0.02


@dataclass(frozen=True)
class Score:
    mismatch: bool
    errors: np.ndarray  # of each value offered, as shares of the truth
    sigmas: np.ndarray

    @property
    def right(self) -> float:
        """The share of this log's values."""
        return float(np.mean(np.abs(self.errors) <= 2 * self.sigmas)) if len(self.errors) else 1.0


def score(log: Log) -> Score:
    scenario = changed(Scenario(), log.scenario)
    fitted = fit([compare(Recording(None, Telemetry(log.columns)), scenario)], log.known)
    ((key, truth),) = log.truth.items()
    mismatch = any(finding.kind == "model_mismatch" for finding in fitted.main.findings)
    if key not in fitted.values:
        return Score(mismatch, np.empty(0), np.empty(0))
    errors, sigmas = fitted.values[key].value / truth - 1, fitted.values[key].sigma / truth
    offered = np.isfinite(sigmas)
    return Score(mismatch, np.ravel(errors[offered]), np.ravel(sigmas[offered]))


def show(name: str, scores: list[Score]) -> None:
    errors, sigmas = (
        np.concatenate([getattr(s, key) for s in scores]) for key in ("errors", "sigmas")
    )
    held = sum(not s.mismatch and not len(s.errors) for s in scores)
    sizes = f"{np.median(np.abs(errors)):>14.2%}{np.median(sigmas):>10.2%}" if len(errors) else ""
    print(
        f"{name:28}{len(scores):>5}{np.mean([s.right for s in scores]):>8.0%}"
        f"{sum(s.mismatch for s in scores):>10}{held:>6}{sizes}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--logs", type=int, default=210, help="with errors")
    parser.add_argument("--clean", type=int, default=90)
    given = parser.parse_args()
    groups = defaultdict(list)
    for clean, count in ((False, given.logs), (True, given.clean)):
        for seed in range(given.first_seed, given.first_seed + count):
            log, name = make_log(seed, clean), "clean" if clean else "with errors"
            found, others = score(log), [each for each in log.effects if each in NOT_MODELLED]
            for group in (name, f"{name}: {log.rig}", *(f"with errors: {each}" for each in others)):
                groups[group].append(found)
            if found.right < 1 or (clean and found.mismatch):
                print(seed, log.rig, log.effects, found, file=sys.stderr)
    print(f"{'':28}{'logs':>5}{'right':>8}{'mismatch':>10}{'held':>6}{'error':>14}{'sigma':>10}")
    for name in sorted(groups):
        show(name, groups[name])
    print(
        f"targets: {LEAST_COVERAGE:.0%} right; a mismatch on {MOST_FALSE_ALARMS:.0%} of clean logs"
    )
    right = np.mean([each.right for each in groups["with errors"]] or [1])
    alarms = np.mean([each.mismatch for each in groups["clean"]] or [0])
    return int(right < LEAST_COVERAGE or alarms > MOST_FALSE_ALARMS)


if __name__ == "__main__":
    sys.exit(main())
