"""The simulator against Basilisk, for agreement and speed.

Basilisk is large, so it has an environment of its own: `make benchmark-basilisk` makes one. The
argument is that environment's Python.
"""

import json
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import simulate

TUMBLE = {
    "control.mode": "coast",
    "duration_s": 600,
    "body.inertia_kg_m2": [[8.0, 0.4, -0.3], [0.4, 10.0, 0.6], [-0.3, 0.6, 13.0]],
}


def basilisk(python: str, scenario: Scenario) -> tuple[Floats, float]:
    """Rates each second, and the time that they took."""
    case = {
        "duration_s": scenario.duration_s,
        "inertia_kg_m2": scenario.body.inertia_kg_m2,
        "rate_deg_s": scenario.body.rate_deg_s,
    }
    if scenario.control.mode != "coast":
        case["bcross_nm_s"] = (scenario.control.parameters or {}).get("gain_nm_s")
        seconds = np.arange(scenario.duration_s + 2)
        case["field_t"] = field_track(scenario.field, seconds[-1]).sample(seconds).tolist()
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "case.json"), Path(folder, "result.json")
        asked.write_text(json.dumps(case))
        side = Path(__file__).with_name("basilisk_side.py")
        subprocess.run([python, "-I", side, asked, answered], check=True)
        result = json.loads(answered.read_text())
    return np.array(result["rates_deg_s"]), result["wall_s"]


def main(python: str) -> None:
    tumble = load_scenario("detumble-orbit", {"requirement": None, **TUMBLE})
    apart = np.abs(simulate(tumble).rates_deg_s[::10] - basilisk(python, tumble)[0]).max()
    print(f"torque-free tumble, 10 min: rates within {apart:.1e} °/s (target 0.001)")

    endless = {"requirement": None, "control.exit_rate_deg_s": 0, "duration_s": 165 * 60}
    orbit = load_scenario("detumble-orbit", endless)
    ours = simulate(orbit).speed_deg_s[::10]
    runs = [basilisk(python, orbit) for _ in range(3)]
    theirs, their_s = np.linalg.norm(runs[0][0], axis=1), min(wall_s for _, wall_s in runs)
    apart = np.abs(ours - theirs).max() / ours[0]
    print(f"B-dot in orbit: |rate| within {apart:.2%} of the initial rate (target 1 %)")
    our_min, their_min = (np.argmax(speed < 0.3) / 60 for speed in (ours, theirs))
    apart = abs(our_min / their_min - 1)
    print(f"  below 0.3 °/s after {our_min:.1f} min against {their_min:.1f}: {apart:.2%} apart")
    our_s = min(timeit.repeat(lambda: simulate(orbit), number=1, repeat=9))
    print(
        f"165 min: {our_s * 1000:.0f} ms with its field, against {their_s:.2f} s without: "
        f"{their_s / our_s:.0f} times as fast (target 50)"
    )

    law = {"control": {"law": "bcross", "parameters": {"gain_nm_s": 0.02}}}
    orbit = load_scenario("detumble-orbit", endless | law)
    ours, theirs = (
        simulate(orbit).speed_deg_s[::10],
        np.linalg.norm(basilisk(python, orbit)[0], axis=1),
    )
    apart = np.abs(ours - theirs).max() / ours[0]
    our_min, their_min = (np.argmax(speed < 0.3) / 60 for speed in (ours, theirs))
    print(f"B-cross in orbit: |rate| within {apart:.2%} of the initial rate (target 1 %)")
    print(f"  below 0.3 °/s after {our_min:.1f} min against {their_min:.1f}")


if __name__ == "__main__":
    main(sys.argv[1])
