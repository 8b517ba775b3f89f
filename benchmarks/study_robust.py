"""A generation is at least 25 times as fast as a compiled scalar loop, and agrees within 2 %.

The scalar loop integrates each of 70 × 1000 runs of 30 s at 1 ms: the lags exactly, the body by
the trapezoid rule, and a delay that ends within a step by its share of that step. Then the default
study is timed, and its gains are set against those of the paper's that keep the scenario's bounds.
"""

import math
import sys
import tempfile
import time

import numpy as np

from benchmarks.timing import best_of, timed_command
from flight_sw.control.pid import integrate, pid
from flight_sw.control.schmitt import schmitt
from flight_sw.control.valve_timing import SIDE, TIMER, valve_burn
from sim_reference.numerics.compiled import compiled
from sim_reference.scenario.files import load_scenario
from sim_reference.studies.pools import core_count, open_pool
from sim_reference.studies.robust import paper
from sim_reference.studies.robust.kernel import ERROR, FUEL, OVERSHOOT
from sim_reference.studies.robust.optimise import evaluate
from sim_reference.studies.robust.problem import (
    MEAN,
    MEAN_FUEL,
    SIGMA,
    Settings,
    problem_of,
    statistics,
    summarised,
)
from sim_reference.studies.work import Work

TARGET_RATIO = 25
TARGET_AGREEMENT = 0.02
TARGET_S = 60
STEP_S, LAG_S, HOLD, TICKS, JUDGED = 0.001, 0.01, 20, 1500, 500
VALVE_LIMITS_MS = (10, 10, 20, 10_000, 1000)
TARGET_RAD = math.radians(15)


@compiled
def scalar_loop(gains: np.ndarray, plants: np.ndarray) -> np.ndarray:
    found = np.zeros((len(gains), len(plants), 5))
    sent = np.zeros(TICKS * HOLD + 1000)
    left = math.exp(-STEP_S / LAG_S)
    for g in range(len(gains)):
        kp, kd, ki = gains[g]
        for p in range(len(plants)):
            inertia, torque, disturbance, delay = plants[p]
            whole, part = int(delay / STEP_S), delay / STEP_S % 1
            push, drift = torque / inertia * STEP_S / 2, disturbance / inertia * STEP_S
            sent[: whole + 1] = 0
            timer = np.zeros(TIMER, np.int64)
            one = two = rate = angle = integral = errors = fuel = peak = 0.0
            for tick in range(TICKS):
                error = TARGET_RAD - angle
                demand = pid(error, -rate, integral, kp, kd, ki)
                integral = integrate(integral, error, demand, 1.0, HOLD * STEP_S)
                wanted = int(schmitt(demand, float(timer[SIDE]), 0.15, 0.075)) * HOLD
                output = valve_burn(timer, 0, VALVE_LIMITS_MS, wanted, HOLD) / HOLD
                errors += abs(error) * (tick >= TICKS - JUDGED)
                fuel, peak = fuel + abs(output), max(peak, -error)
                for step in range(tick * HOLD, (tick + 1) * HOLD):
                    sent[step + whole + 1] = output
                    flow = part * sent[step] + (1 - part) * sent[step + 1] + 1e-100
                    before = two
                    two = flow + (two - flow + (one - flow) * (STEP_S / LAG_S)) * left
                    one = flow + (one - flow) * left
                    gained = push * (before + two) + drift
                    angle += (rate + gained / 2) * STEP_S
                    rate += gained
            found[g, p, ERROR], found[g, p, FUEL] = errors / JUDGED, fuel * torque * HOLD * STEP_S
            found[g, p, OVERSHOOT] = peak / TARGET_RAD
    return found


def main() -> int:
    problem = problem_of(load_scenario("schmitt-pid"), Settings(), 0)
    drawn = np.random.default_rng(0).uniform((10, 30, 0), (100, 100, 1), (63, 3))
    gains, plants = np.vstack((list(paper.GAINS.values()), drawn)), problem.training.plants()
    scalar_loop(gains[:1], plants[:1])
    start = time.process_time()
    theirs = summarised(problem, scalar_loop(gains, plants))
    scalar = time.process_time() - start
    ours = statistics(problem, problem.training, gains)
    one_core = best_of(3, lambda: statistics(problem, problem.training, gains), time.process_time)
    with open_pool() as pool:
        all_cores = best_of(3, lambda: evaluate(problem, problem.training, gains, Work(pool)))
    print(f"a generation: scalar loop {scalar:.1f} s; ours {one_core:.3f} s on one core, ", end="")
    print(f"{all_cores:.3f} s on {core_count()}")
    print(f"ratio {scalar / one_core:.0f} on one core, {scalar / all_cores:.0f} on all ", end="")
    print(f"(target: at least {TARGET_RATIO})")
    compared = [MEAN, SIGMA, MEAN_FUEL]
    differences = np.abs(ours[:, compared] / theirs[:, compared] - 1)
    for name, column in zip(("mean error", "σ of error", "fuel"), differences.T, strict=True):
        print(
            f"{name} differs by {np.median(column):.2%} at the median, {column.max():.2%} at most"
        )
    print(f"(target: at most {TARGET_AGREEMENT:.0%})")

    with tempfile.TemporaryDirectory() as folder:
        study = timed_command("study", "robust", "--out", folder)
    gain_sets = study.result["comparison"]
    found = gain_sets["robust"]
    papers = [each for name, each in gain_sets.items() if name.startswith("paper")]
    published = min(each["objective_deg"] for each in papers if each["within_limits"])
    print(f"tumble study robust: {study} (target: at most {TARGET_S} s)")
    print(f"objective {found['objective_deg']:.4f}° (target: the paper's best, {published:.4f}°)")
    good = found["within_limits"] and found["objective_deg"] <= published
    fast = scalar / one_core >= TARGET_RATIO and study.wall_s <= TARGET_S
    return int(not (good and fast and differences.max() <= TARGET_AGREEMENT))


if __name__ == "__main__":
    sys.exit(main())
