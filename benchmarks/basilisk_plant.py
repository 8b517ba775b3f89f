"""The plant's reaction wheels and gravity gradient against Basilisk's.

The argument is the Python of Basilisk's environment, which `make benchmark-basilisk` makes.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.plant import model as m
from sim_reference.plant.playback import play
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario

TARGET = 0.005  # of the largest rate
PYRAMID = (np.array([[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]]) / np.sqrt(2)).tolist()
WHEEL = {
    "inertia_kg_m2": 2e-5,
    "max_speed_rpm": 6000,
    "time_constant_s": 0.5,
    "delay_s": 0.1,
    "max_torque_nm": 0.006,
}


def agrees(python: str, name: str, case: dict[str, Any], keys: dict[str, Any]) -> bool:
    side = Path(__file__).with_name("basilisk_plant_side.py")
    printed = subprocess.check_output([python, "-I", side], input=json.dumps(case), text=True)
    theirs = np.array(json.loads(printed.splitlines()[-1]))
    body = {f"body.{key}": case[key] for key in ("inertia_kg_m2", "rate_deg_s")}
    ours = simulated(changed(Scenario(), body | keys), case)
    apart, largest = np.abs(ours - theirs).max(), np.abs(theirs).max()
    print(
        f"{name}: within {apart:.2g} °/s, {apart / largest:.3%} of the largest rate of "
        f"{largest:.3g} °/s (target {TARGET:.1%})"
    )
    return bool(apart < TARGET * largest)


def simulated(scenario: Scenario, case: dict[str, Any]) -> Floats:
    commands = [
        (*at, share) for at, share in np.ndenumerate(case.get("commands", np.empty((0, 4))))
    ]
    model, state = m.plant_model(scenario), m.released_state(scenario)
    states = play(model, state, np.arange(case["duration_s"] + 1.0), np.reshape(commands, (-1, 3)))
    return np.degrees(states[:, m.RATE : m.RATE + 3])


def main(python: str) -> int:
    commands = np.repeat(np.random.default_rng(0).uniform(-1, 1, (11, 4)), 3, axis=0)
    wheels = {
        "duration_s": 30,
        "step_s": 0.001,
        "inertia_kg_m2": [[0.05, 0.002, 0], [0.002, 0.04, -0.001], [0, -0.001, 0.03]],
        "rate_deg_s": [9, -6, 4],
        "axes": PYRAMID,
        "wheel": WHEEL,
        "commands": commands.tolist(),
    }
    pyramid = {"control.mode": "external", "wheels": [WHEEL | {"axis": axis} for axis in PYRAMID]}
    orbit = {
        "duration_s": 6000,
        "step_s": 1.0,
        "inertia_kg_m2": [[4.0, 0.4, -0.3], [0.4, 10.0, 0.6], [-0.3, 0.6, 12.0]],
        "rate_deg_s": [0, 0, 0],
        "radius_m": 7_078_137.0,
        "inclination_deg": 98.2,
    }
    gradient = {"control.mode": "coast", "field.orbit": {}, "body.gravity_gradient": True}
    results = (
        agrees(python, "four wheels on a tumbling body, 30 s", wheels, pyramid),
        agrees(python, "gravity gradient from rest, one orbit", orbit, gradient),
    )
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
