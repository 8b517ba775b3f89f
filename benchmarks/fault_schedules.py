"""The fault campaign's random tests: a scenario, its faults, and a bench."""

from typing import Any

import numpy as np

from benchmarks.safety_promises import OUTAGES, RESETS
from ground_station.bench.file import BenchSettings
from sim_reference.scenario.faults import KINDS
from sim_reference.scenario.files import builtin_files, changed, load_scenario
from sim_reference.scenario.scenario import Scenario

DURATION_S, HOLD_S = 20, 5
# Starts and steps from which each built-in scenario can pass within that time.
_SHORT: dict[str, dict[str, Any]] = {
    "detumble": {"body.rate_deg_s": [0, 0, 0.3]},
    "detumble-orbit": {"body.rate_deg_s": [0, 0.285, 0]},
    "bdot": {"body.rate_deg_s": [0, 0, 0.3]},
    "bcross": {"body.rate_deg_s": [0, 0, 0.7]},
    "bang-bang": {"body.rate_deg_s": [0, 2.5, 0]},
    "wheel-slew": {"setpoint.angle_deg": [3, -5, 10]},
    "cubesat-1u": {"body.rate_deg_s": [0, 0.6, 0]},
    "coast-down": {"requirement.rate_below_deg_s": 17},
    "flex-notch": {"setpoint.angle_deg": [0, 3, 0]},
    "handover": {"body.rate_deg_s": [2, -3, 5]},
}
_SENSOR_FAULTS = ["can_silent", "can_bus_off", "gyro_frozen", "gyro_frozen", "gyro_saturated"]
_PLANT_FAULTS = ["table_knocked", "table_turning", "valve_stuck_open", "imbalance"]
_ANY_FAULT = [*KINDS, *sorted(OUTAGES) * 3, *sorted(RESETS) * 2, "radio_loss", "radio_corruption"]
_LENGTHS_S = [0.02, 0.04, 0.1, 0.3, 1, 3, 9, 15, 60]  # the first is one tick of the thrusters
_SIZES = {"table_knocked": [0.2, 2, 20], "table_turning": [0.01, 0.1, 1], "imbalance": [0.1, 0.6]}
_COIL = {"gain_ut_a": 60, "resistance_ohm": 4.7, "max_current_a": 2.5, "supply": "bridges"}
_BRIDGES = {
    "model": "lines",
    "set": "{x:.0f} {y:.0f} {z:.0f}",
    "counts_a": 100,
    "max_counts": 255,
    "ask": "?",
    "answer": "I {x} {y} {z}",
}
BENCHES: dict[str, dict[str, Any]] = {
    "default": {},
    "api-mode-1": {"radio": {"api_mode": 1}},
    "no-cage": {"radio": {"api_mode": 2}, "virtual": {"cage": False}},
    "own-firmware": {"telemetry": {"start": "go", "stop": "halt"}},
    "pico": {
        "board": {"profile": "pico", "gyro_axes": ["y", "-x", "z"], "mag_axes": ["-z", "x", "y"]},
        "radio": {"model": "serial"},
    },
    "lpc55": {"board": {"profile": "lpc55"}},
    "openimu": {"board": {"sensors": "openimu300ri"}},
    "bridges": {"cage": {"supplies": {"bridges": _BRIDGES}, **dict.fromkeys("xyz", _COIL)}},
}


def draw(rng: np.random.Generator) -> tuple[Scenario, str]:
    """A scenario with faults, and the name of a bench."""
    name = str(rng.choice([*builtin_files(), "pwpf-slew", "schmitt-pid", "wheel-slew"]))
    changes = {
        "duration_s": DURATION_S,
        **_SHORT.get(name, {}),
        "requirement.hold_s": HOLD_S,
        "control.link_timeout_s": float(rng.choice([2, 10])),
        "virtual.gyro_noise_deg_s": float(rng.choice([0, 0.01, 0.03], p=[0.1, 0.8, 0.1])),
    }
    scenario = load_scenario(name, changes)
    changes = {"faults": _faults(rng, scenario)}
    if scenario.requirement and (bound := scenario.requirement.error_below_deg):
        # A bound near what the test reaches leaves a small error room to matter.
        changes["requirement.error_below_deg"] = round(bound * rng.uniform(0.6, 1), 3)
    bench = str(rng.choice(list(BENCHES)))
    return changed(scenario, changes), bench if _can_run(bench, scenario) else "default"


def _can_run(bench: str, scenario: Scenario) -> bool:
    if bench == "own-firmware":  # the emulated one only damps rates
        return not scenario.pointed_axes
    pins = BenchSettings(**BENCHES[bench]).board.resolved()
    return scenario.valve_count <= len(pins["valves"]) and scenario.wheel_count <= len(
        pins["wheels"]
    )


def _faults(rng: np.random.Generator, scenario: Scenario) -> list[dict[str, Any]]:
    """Half of the schedules aim at the verdict, with a fault or two that need not end the test."""
    aimed = rng.random() < 0.5
    faults = []
    for _ in range(rng.integers(1, 3 if aimed else 6)):
        kind = str(rng.choice(_SENSOR_FAULTS + _PLANT_FAULTS if aimed else _ANY_FAULT))
        fault = {
            "kind": kind,
            "at_s": round(DURATION_S * rng.random() ** (2 if aimed else 1), 3),
            "for_s": float(rng.choice(_LENGTHS_S[:6] if aimed else _LENGTHS_S[2:])),
            "axis": str(rng.choice(list("xyz"))),
            "valve": int(rng.integers(max(scenario.valve_count, 1))) + 1,
        }
        if kind in _SIZES:
            fault["value"] = float(rng.choice(_SIZES[kind]))
        if kind == "table_turning":
            del fault["at_s"], fault["for_s"]
        elif kind == "imbalance" and rng.random() < 0.5:
            del fault["for_s"]
        faults.append(fault)
    return faults
