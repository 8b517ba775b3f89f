"""The worst 50 Hz tick on MicroPython: time and heap, and an estimate for a 150 MHz board.

A tick is sensors, attitude, commands, the law and the valves. Every fifth is followed by a
telemetry frame, made where it cannot move an edge. Both are measured against a yardstick.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import flight_sw
from hil_bench.board.interpreter import find_interpreter
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.parameters import board_parameters

# MicroPython's bm_float takes 53.8 ms on a 168 MHz pyboard (its pull request 4858), and on a
# desktop 2.4 times as long as the yardstick.
YARDSTICK_ON_A_BOARD_MS = 53.8 * 168 / 150 / 2.4
TARGET_MS = 10.0
EVERYTHING = {
    "control.mode": "point",
    "handover": None,
    "pid.ki_nm_rad_s": 0.1,
    "setpoint": {"shape": "sine", "amplitude_deg": [5, 5, 5]},
    "notch.kind": "adaptive",
    "virtual.attitude_reference": True,
}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "pwpf-slew": ("pwpf-slew", {}),
    "schmitt-pid": ("schmitt-pid", {}),
    "coldgas-4, tracking": ("coldgas-4", {"setpoint.shape": "sine"}),
    "flex-notch": ("flex-notch", {}),
    "everything at once": ("handover", EVERYTHING),
}


def measure(name: str, changes: dict[str, Any]) -> dict[str, Any]:
    scenario = load_scenario(name, changes)
    parameters = board_parameters(scenario)
    parameters["attitude.reference_s"] = float(scenario.virtual.attitude_reference)
    side = Path(__file__).with_name("thruster_tick_side.py")
    # A heap so large that no tick collects; a later option replaces the usual one.
    command = [*find_interpreter().command, "-X", "heapsize=400K", str(side), "case.json"]
    environment = {**os.environ, "MICROPYPATH": str(Path(flight_sw.__file__).parents[1])}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(parameters))
        output = subprocess.check_output(command, cwd=folder, env=environment)
    return json.loads(output)


def main() -> None:
    if find_interpreter().name != "micropython":
        raise SystemExit("this benchmark needs MicroPython")
    print(f"{'':22}{'here, µs':>16}{'150 MHz board, ms':>28}{'heap, KiB':>11}")
    print(f"{'':22}{'usual':>8}{'worst':>8}{'usual':>12}{'worst':>8}{'frame':>8}{'worst':>11}")
    for label, case in CASES.items():
        result = measure(*case)
        usual, worst = np.median(result["us"]), max(result["us"][1:])
        scale = YARDSTICK_ON_A_BOARD_MS / result["yardstick_us"]
        print(
            f"{label:22}{usual:8.0f}{worst:8.0f}{usual * scale:12.1f}{worst * scale:8.1f}"
            f"{result['frame_us'] * scale:8.1f}{max(result['bytes']) / 1024:11.1f}"
        )
    print(f"target: the worst tick within {TARGET_MS:g} ms on the board, half of the 20 ms")


if __name__ == "__main__":
    main()
