"""A campaign of 1000 orbit detumbles against a hand-written JAX script: whole processes, in turn.

Ours must take less time, with settle times within 0.5 %. The script is handed each run's draws and
field, and writes no report. JAX has an environment of its own: `make benchmark-jax` makes one. The
arguments are that environment's Python and, for a quick look, a smaller number of runs.
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import timed_command, timed_process
from sim_reference.field.track import field_track
from sim_reference.scenario.files import load_scenario
from sim_reference.studies.campaign.spread import parse_spreads
from sim_reference.studies.campaign.trial import Campaign

TARGET_AGREEMENT = 0.005
REPEATS = 3
XLA = {"XLA_FLAGS": "--xla_cpu_prefer_vector_width=512", "NPROC": "1"}


def write_case(path: Path, runs: int) -> None:
    nominal = load_scenario("detumble-orbit")
    campaign = Campaign(nominal, parse_spreads((), nominal), 0)
    drawn = [campaign.draw(run).scenario for run in range(1, runs + 1)]
    case = {
        "inertia_kg_m2": [each.body.inertia.diagonal() for each in drawn],
        "dipole_a_m2": [each.torquers.dipole_a_m2 for each in drawn],
        "rate_rad_s": [np.radians(each.body.rate_deg_s) for each in drawn],
        "field_t": [field_track(each.field, each.duration_s).tesla for each in drawn],
    }
    arrays: dict[str, Any] = {k: np.stack(v, -1, dtype=np.float32) for k, v in case.items()}
    np.savez(path, **arrays)


def main(python: str, runs: str = "1000") -> int:
    os.environ.update(XLA)
    side, times = Path(__file__).with_name("campaign_jax_side.py"), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        case, answer = folder / "case.npz", folder / "settled.npy"
        write_case(case, int(runs))
        command = ("campaign", "detumble-orbit", "--out")
        timed_command(*command, str(folder / "compiling"), "--runs", "1")
        for repeat in range(REPEATS):
            out = folder / str(repeat)
            ours = timed_command(*command, str(out), "--runs", runs)
            theirs = timed_process(python, "-I", str(side), str(case), str(answer))
            times.append([(each.wall_s, each.cpu_s) for each in (ours, theirs)])
        settled = np.genfromtxt(out / "runs.csv", delimiter=",", names=True)["settle_time_s"]
        apart = np.abs(settled / np.load(answer) - 1)
    (wall, cpu), (their_wall, their_cpu) = np.median(times, axis=0)
    print(f"{runs} runs, medians of {REPEATS}: ours {wall:.1f} s, with {cpu:.1f} s of CPU")
    print(f"JAX {their_wall:.1f} s, with {their_cpu:.1f} s of CPU")
    print(f"ours takes {wall / their_wall:.2f} of its time (target: under 1), ", end="")
    print(f"and {cpu / their_cpu:.2f} of its CPU")
    print(
        f"settle times differ by {np.median(apart):.3%} at the median and {apart.max():.2%} at "
        f"most; {np.sum(apart > TARGET_AGREEMENT)} runs by over {TARGET_AGREEMENT:.1%} (target: 0)"
    )
    return int(wall >= their_wall or not apart.max() <= TARGET_AGREEMENT)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
