"""The PWPF kernel is at least 15 times as fast as NumPy, and the default study takes under 60 s.

The work is one input of a design chart: 800 modulators at 2 noise densities, 100 runs of 20 s.
NumPy does it in single precision, in place, in blocks that fit the cache, on one core. It is timed
twice: with our own folding of a tick's steps, which compares like with like, and by the paper's
Euler steps, for which the target was set.
"""

import sys
import tempfile
import time

import numpy as np

from benchmarks.timing import best_of, timed_command
from sim_reference.studies.pools import core_count, open_pool
from sim_reference.studies.pwpf.kernel import STEP_S, Input, Trials, fuel_and_firings, unit_noise
from sim_reference.studies.work import Work

TARGET_RATIO = 15
TARGET_S = 60
TRIALS = Trials(0, 100, 20.0)
LEVEL, LAG_S, HOLD = 0.5, 0.2, 20
BLOCK = 200  # modulators, each with all its runs
TASKS = 8


def with_numpy(modulators: np.ndarray, folded: bool) -> np.ndarray:
    noise, share, steps = unit_noise(TRIALS), STEP_S / LAG_S, HOLD
    if folded:
        weights = ((1 - share) ** np.arange(HOLD)[::-1]).astype(np.float32)
        noise = weights / weights.sum() @ noise.reshape(-1, HOLD, TRIALS.runs)
        share, steps = 1 - (1 - share) ** HOLD, 1
    results = []
    for block in modulators.astype(np.float32).reshape(-1, BLOCK, 3):
        drive = (share * (LEVEL + np.sqrt(block[0, 0]) * noise)).astype(np.float32)
        on, off = (np.repeat(block[:, [part]], TRIALS.runs, axis=1) for part in (1, 2))
        filtered, output, fuel, firings = np.zeros((4, *on.shape), dtype=np.float32)
        for tick in drive.reshape(-1, steps, TRIALS.runs):
            fire = np.abs(filtered) >= on
            new = np.sign(filtered) * (fire | (filtered * output > off))
            size = np.abs(new)
            fuel += size
            firings += size * (new != output)
            output, feedback = new, np.float32(share) * new
            for step in tick:
                filtered *= np.float32(1 - share)
                filtered += step
                filtered -= feedback
        results.append(np.column_stack((fuel.mean(axis=1) * HOLD * STEP_S, firings.mean(axis=1))))
    return np.concatenate(results)


def main() -> int:
    grid = [(on / 40, on / 40 * ratio / 20) for on in range(1, 41) for ratio in range(20)]
    modulators = np.array([(density, *pair) for density in (0.001, 0.1) for pair in grid])
    task = (TRIALS, (Input(LEVEL),), 1 / (HOLD * STEP_S), LAG_S, modulators)
    ours = fuel_and_firings(*task)[0]
    one_core = best_of(5, lambda: fuel_and_firings(*task), time.process_time)
    with open_pool() as pool:
        all_cores = best_of(3, lambda: Work(pool).whole_stage(fuel_and_firings, [task] * TASKS))
    all_cores /= TASKS
    steps = len(modulators) * TRIALS.runs * TRIALS.steps
    print(f"ours: {one_core / steps * 1e9:.4f} ns a step on one core, ", end="")
    print(f"{all_cores / steps * 1e9:.4f} on {core_count()}")
    ratios, differences = {}, []
    for name, folded in (("Euler steps", False), ("folded like ours", True)):
        start = time.process_time()
        theirs = with_numpy(modulators, folded)
        taken = time.process_time() - start
        ratios[folded] = taken / one_core
        differences.append(np.abs(theirs - ours).max(axis=0) / ours.max(axis=0))
        print(
            f"NumPy, {name}: {taken / steps * 1e9:.3f} ns a step; ours is "
            f"{taken / one_core:.0f} times as fast on one core, {taken / all_cores:.0f} on all"
        )
    print(f"like for like {ratios[True]:.0f}; against Euler steps {ratios[False]:.0f} ", end="")
    print(f"(target: at least {TARGET_RATIO}); ", end="")
    print(f"results differ by {np.max(differences):.3%} of full scale at most")
    with tempfile.TemporaryDirectory() as folder:
        study = timed_command("study", "pwpf", "--out", folder)
    print(f"tumble study pwpf: {study} (target: at most {TARGET_S} s)")
    return int(
        ratios[False] < TARGET_RATIO or np.max(differences) > 0.01 or study.wall_s > TARGET_S
    )


if __name__ == "__main__":
    sys.exit(main())
