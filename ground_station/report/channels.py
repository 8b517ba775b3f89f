"""A run's channels as they are plotted: those recorded, those that follow from them, and units."""

from collections.abc import Collection, Mapping

import numpy as np

from flight_sw.dictionary import states
from ground_station.run_folder.run import Run
from sim_reference.analysis.pointing import error_size_deg, pointing_since, setpoints_deg
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import (
    ANGLES,
    ERROR,
    FIELDS,
    FUEL,
    RATES,
    Telemetry,
    on_time_columns,
)

SPEED, STRENGTH, TILT = "speed_deg_s", "mag_ut", "tilt_deg"
TARGETS = tuple(f"target_{name}" for name in ANGLES)

# While its sensor is silent or frozen, a channel repeats an old value. These are 1 in such rows.
GYRO_HELD, MAG_HELD = "gyro_held", "mag_held"
HELD = dict.fromkeys((*RATES, SPEED), GYRO_HELD) | dict.fromkeys((*FIELDS, STRENGTH), MAG_HELD)
_HELD_BITS = {GYRO_HELD: states.GYRO_STALE | states.GYRO_FROZEN, MAG_HELD: states.FIELD_STALE}

_TITLES = {
    SPEED: "Rate magnitude", STRENGTH: "Field magnitude", ERROR: "Pointing error", FUEL: "Fuel",
}  # fmt: skip
_UNITS = {
    "_deg_s": "°/s", "_rad_s": "rad/s", "_n_s": "N·s", "_deg": "°", "_ut": "µT", "_ms": "ms",
    "_kib": "KiB", "_rpm": "rpm", "_nm": "N·m", "_a": "A", "_v": "V", "_m": "m", "_s": "s",
}  # fmt: skip


def describe(name: str) -> tuple[str, str]:
    """A channel's title and its unit, which is the end of its name. A law's state has none."""
    ending = next((end for end in _UNITS if name.endswith(end) and name[:4] != "law_"), "")
    words = name.removesuffix(ending).replace("_", " ")
    return _TITLES.get(name, words[:1].upper() + words[1:]), _UNITS.get(ending, "")


def main_channel(names: Collection[str]) -> str:
    return ERROR if ERROR in names else SPEED


def tables_of(run: Run) -> list[Telemetry]:
    """Its telemetry, and its cage's if it has any. They have different times."""
    return [with_derived(run.scenario, run.telemetry), *([Telemetry(run.cage)] if run.cage else [])]


def with_derived(scenario: Scenario | None, telemetry: Telemetry) -> Telemetry:
    return Telemetry(derived(scenario, telemetry.columns, pointing_since(telemetry, scenario)))


def measured(table: Telemetry, name: str) -> Floats:
    """NaN where the value is only an old one repeated."""
    flag = HELD.get(name, "")
    return np.where(table[flag] > 0, np.nan, table[name]) if flag in table.columns else table[name]


def broken_at_gaps(table: Telemetry, values: Floats) -> tuple[Floats, Floats]:
    """Times and values, with a NaN in each gap so that no line is drawn across it."""
    gaps = table.gaps()
    return np.insert(table.time_s, gaps, table.time_s[gaps]), np.insert(values, gaps, np.nan)


def derived(
    scenario: Scenario | None, columns: Mapping[str, Floats], pointing_since_s: float | None = None
) -> dict[str, Floats]:
    """`columns`, and those that follow from them. Each row needs no other."""
    result = dict(columns)
    for name, parts in ((SPEED, RATES), (STRENGTH, FIELDS)):
        if all(part in columns for part in parts):
            result[name] = np.sqrt(sum(columns[part] ** 2 for part in parts))
    if "faults" in columns:
        result |= {n: 1.0 * Telemetry(columns).flagged(bits) for n, bits in _HELD_BITS.items()}
    if scenario is None:
        return result
    on_times = on_time_columns(scenario.valve_count)
    if on_times and all(name in columns for name in on_times):
        result[FUEL] = scenario.thrusters.thrusts() @ [columns[name] for name in on_times]
    if not all(name in columns for name in (*ANGLES, "mode")):
        return result
    if scenario.pointed_axes:
        pointing = columns["mode"] == scenario.pointing_mode
        targets = np.full((len(pointing), 3), np.nan)
        if pointing_since_s is not None and pointing.any():
            pointed_s = np.maximum(columns["time_s"][pointing] - pointing_since_s, 0)
            targets[pointing] = setpoints_deg(scenario, pointed_s)
        errors = targets - np.column_stack([columns[name] for name in ANGLES])
        result[ERROR] = error_size_deg((errors + 180) % 360 - 180)
        result.update(zip(TARGETS, targets.T, strict=True))
    # The board learns its attitude on leaving safe mode; until then its angles mean nothing.
    known = np.where(columns["mode"] == states.SAFE, np.nan, 1.0)
    if scenario.table is not None:
        roll, pitch = np.radians(columns["roll_deg"]), np.radians(columns["pitch_deg"])
        up = np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
        height = np.clip(scenario.cube.from_body[:, 2] @ up, -1, 1)
        result[TILT] = np.degrees(np.arccos(height)) * known
    return result
