"""The whole of `tumble sim`, with its CSV and its report, against a whole Basilisk script.

Both detumble for 165 minutes, in turn, each in a new process. Basilisk's script is given its field
ready made, and writes the rates once a second. The argument is the Python of Basilisk's
environment, which `make benchmark-basilisk` makes.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sim_reference.field.track import field_track
from sim_reference.scenario.files import as_toml, load_scenario

ROUNDS = 3
DURATION_S = 165 * 60
ENDLESS = {"requirement": None, "control.exit_rate_deg_s": 0, "duration_s": DURATION_S}


def whole_process(command: Sequence[object]) -> tuple[float, float]:
    """Seconds by the clock, and of CPU. Python keeps its bytecode, as it does once installed."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    start, before = time.perf_counter(), os.times()
    subprocess.run(list(map(str, command)), env=environment, stdout=subprocess.DEVNULL, check=True)
    wall_s, after = time.perf_counter() - start, os.times()
    return wall_s, sum(after[2:4]) - sum(before[2:4])


def write_case(path: Path) -> None:
    """For Basilisk, and beside it for us."""
    scenario = load_scenario("detumble-orbit", ENDLESS)
    path.with_suffix(".toml").write_text(as_toml(scenario), encoding="utf-8")
    seconds = np.arange(DURATION_S + 2)
    case = {
        "duration_s": DURATION_S,
        "inertia_kg_m2": scenario.body.inertia_kg_m2,
        "rate_deg_s": scenario.body.rate_deg_s,
        "bcross_nm_s": None,
        "field_t": field_track(scenario.field, seconds[-1]).sample(seconds).tolist(),
    }
    path.write_text(json.dumps(case))


def one_round(python: str, case: Path, out: Path) -> tuple[tuple[float, float], ...]:
    scenario = case.with_suffix(".toml")
    ours = whole_process([sys.executable, "-m", "ground_station", "sim", scenario, "--out", out])
    side = Path(__file__).with_name("basilisk_side.py")
    theirs = whole_process([python, "-I", side, case, out / "basilisk.json"])
    rows = (out / "telemetry.csv").read_bytes().count(b"\n") - 1
    seconds = len(json.loads((out / "basilisk.json").read_text())["rates_deg_s"])
    if (rows, seconds) != (10 * DURATION_S + 1, DURATION_S + 1) or not any(out.glob("*.html")):
        raise SystemExit("one of the two did not run to its end")
    return ours, theirs


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_case(case := Path(folder, "case.json"))
        rounds = [one_round(python, case, Path(folder, str(n))) for n in range(ROUNDS + 1)]
    del rounds[0]  # it fills the caches
    for at, clock in enumerate(("by the clock", "of CPU")):
        ours, theirs = (statistics.median(each[side][at] for each in rounds) for side in (0, 1))
        print(f"{ours:.2f} s {clock} against {theirs:.2f} s: {ours / theirs:.2f} (target 0.7)")


if __name__ == "__main__":
    main(sys.argv[1])
