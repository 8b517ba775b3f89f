"""Telemetry as columns, measured or simulated, and a recording that holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from flight_sw.dictionary import messages, states
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario

RATES = ("rate_x_deg_s", "rate_y_deg_s", "rate_z_deg_s")
FIELDS = ("mag_x_ut", "mag_y_ut", "mag_z_ut")
ANGLES = ("roll_deg", "pitch_deg", "yaw_deg")
DUTIES = ("duty_x", "duty_y", "duty_z")
TIP = "tip_deflection_m"  # in a simulation with panels; no sensor measures it
ERROR, FUEL = "error_deg", "fuel_n_s"  # derived from the others, and never stored

# The actuators with which a test sends each kind of frame
_FRAMES = {
    messages.TORQUER_TELEMETRY: 0,
    messages.VALVE_TELEMETRY: states.VALVES,
    messages.WHEEL_TELEMETRY: states.WHEELS,
}
_FOR_THE_LINK = ("sequence", "board_time_ms", "mode_age_ms")
_FIRST = ("time_s", *RATES, *FIELDS, *DUTIES, *ANGLES)
# The mode comes last: a word cut short shows that a row is incomplete, a number would not.
_LAST = ("mag_age_ms", "cycle_ms", "status", "faults", "loop_ms", "free_heap_kib", "boot", "mode")


def on_time_columns(valves: int) -> tuple[str, ...]:
    return tuple(f"valve_{number}_on_s" for number in range(1, valves + 1))


def firing_columns(valves: int) -> tuple[str, ...]:
    return tuple(f"valve_{number}_firings" for number in range(1, valves + 1))


def wheel_columns(wheels: int) -> tuple[str, ...]:
    """Each wheel's command, as a signed share of the full one."""
    return tuple(f"wheel_{number}" for number in range(1, wheels + 1))


def wheel_speed_columns(wheels: int) -> tuple[str, ...]:
    """As measured."""
    return tuple(f"{name}_rpm" for name in wheel_columns(wheels))


def telemetry_columns(scenario: Scenario) -> tuple[str, ...]:
    """Of a test's telemetry.csv: the channels of the frames that it sends, and its law's state."""
    counts = {"valve": scenario.valve_count, "wheel": scenario.wheel_count}
    kinds = [kind for kind, needs in _FRAMES.items() if scenario.actuators & needs == needs]
    names = []
    for name in dict.fromkeys(row.name for kind in kinds for row in messages.CHANNELS[kind]):
        actuator, _, rest = name.partition("_")
        absent = actuator in counts and int(rest.partition("_")[0]) > counts[actuator]
        if not absent and name not in (*_FIRST, *_LAST, *_FOR_THE_LINK):
            names.append(name)
    return (*_FIRST, *names, *(scenario.law.columns if scenario.law else ()), *_LAST)


@dataclass(frozen=True, eq=False)
class Telemetry:
    """The columns of telemetry.csv, in its units and in order of time; `mode` holds numbers.

    Only `time_s` and the three rates are always there. An empty cell is NaN.
    """

    columns: Mapping[str, Floats]
    law_failure: str = ""  # why a simulation ended early

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def has(self, *names: str) -> bool:
        return all(name in self.columns and np.isfinite(self[name]).any() for name in names)

    def stack(self, names: Sequence[str]) -> Floats:
        """Those columns side by side, a row a frame."""
        return np.column_stack([self.columns[name] for name in names])

    def rows(self, which: Any) -> "Telemetry":
        return Telemetry({name: column[which] for name, column in self.columns.items()})

    def flagged(self, bits: int, column: str = "faults") -> np.ndarray:
        """For each row, whether any of `bits` is set."""
        if column not in self.columns:
            return np.zeros(len(self), dtype=bool)
        return np.nan_to_num(self[column]).astype(np.int64) & bits != 0

    @property
    def time_s(self) -> Floats:
        return self.columns["time_s"]

    @cached_property
    def rates_deg_s(self) -> Floats:
        return self.stack(RATES)

    @cached_property
    def speed_deg_s(self) -> Floats:
        """The magnitude of the rate."""
        return np.sqrt(sum(self[name] ** 2 for name in RATES))

    def gaps(self) -> np.ndarray:
        """The rows that follow a gap: over a second, and over three of the usual intervals."""
        steps = np.diff(self.time_s)
        usual = np.median(steps) if len(steps) else 0.0
        return np.flatnonzero(steps > max(1.0, 3 * usual) + 1e-6) + 1


@dataclass(frozen=True, eq=False)
class Recording:
    """All that a comparison may know of a test. The virtual bench's truth is no part of it."""

    scenario: Scenario | None
    telemetry: Telemetry
    parameters: Mapping[str, float] = field(default_factory=dict)  # the board's, at release
    cage: Mapping[str, Floats] = field(default_factory=dict)  # the columns of cage.csv
    events: Sequence[Mapping[str, Any]] = ()
