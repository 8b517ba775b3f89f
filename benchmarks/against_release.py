"""This checkout beside a release: the same simulated rates, and no more CPU time.

The argument is the release's commit. Both are run in turn, through the Python API alone.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

RELEASED = "c5d080b"
ROUNDS = 3
ROUNDING_DEG_S = 1e-6  # the order in which the IGRF's terms are summed moves an orbit's rates
SIDE = """
import json, os, sys, tempfile, time, timeit, warnings
from ground_station import api

warnings.simplefilter("ignore")
names, found = json.loads(sys.argv[1]), {"rates": {}, "cpu_s": {}}
for name in names:
    scenario = api.load_scenario(name)
    found["rates"][name] = api.simulate(scenario).rates_deg_s[::10].tolist()
    times = timeit.repeat(lambda: api.simulate(scenario), timer=time.process_time, number=3)
    found["cpu_s"]["simulate " + name] = min(times) / 3


def run(name, duration_s):
    changes, before = {"duration_s": duration_s, "requirement": None}, sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        api.run_test(api.load_scenario(name, changes), out=folder)
    return sum(os.times()[:4]) - before


for name, duration_s in (("detumble", 600), ("pwpf-slew", 120)):
    run(name, 5)  # so that all is compiled and loaded
    found["cpu_s"][f"run {name}, {duration_s} s"] = run(name, duration_s)
print(json.dumps(found))
"""


def measure(tree: Path, names: list[str]) -> dict:
    environment = {**os.environ, "PYTHONPATH": str(tree)}
    command = [sys.executable, "-c", SIDE, json.dumps(names)]
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))


def main(commit: str = RELEASED) -> int:
    here = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=here)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        names = sorted(path.stem for path in Path(folder).glob("*/scenario/builtin/*.toml"))
        rounds = [[measure(tree, names) for tree in (Path(folder), here)] for _ in range(ROUNDS)]
    before, after = (side["rates"] for side in rounds[0])
    apart = {name: np.abs(np.subtract(before[name], after[name])).max() for name in names}
    differ = [name for name in names if not apart[name] <= ROUNDING_DEG_S]
    print(f"the largest difference is {max(apart.values()):.1g} °/s")
    print(f"simulated rates that differ: {', '.join(differ) or 'none'} (target: none)")
    for name in rounds[0][0]["cpu_s"]:
        old_s, new_s = (min(each[side]["cpu_s"][name] for each in rounds) for side in (0, 1))
        print(
            f"{name:28}{1000 * old_s:9.1f} ms, now {1000 * new_s:9.1f}: {new_s / old_s:.2f} times"
        )
    return int(bool(differ))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
