"""What `tumble cage play` is given to follow, and the record of how well it did."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ground_station.devices.cage.cage import Cage, CageReading, check_reach
from ground_station.devices.cage.settings import CageSettings
from ground_station.run_folder.layout import CAGE_COLUMNS, row_format
from sim_reference.field.tle import holds_elements
from sim_reference.field.track import FieldTrack, field_track
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files, changed, load_scenario
from sim_reference.scenario.scenario import LONGEST_S, Scenario

_ONE_LOW_ORBIT_S = 6000.0
_COLUMNS = (*CAGE_COLUMNS, *(f"measured_{axis}_ut" for axis in "xyz"))


@dataclass(frozen=True)
class Playback:
    scenario: Scenario
    track: FieldTrack
    duration_s: float
    warnings: tuple[str, ...]


def plan_playback(
    source: str, overrides: Mapping[str, Any], duration_s: float | None, cage: CageSettings
) -> Playback:
    """`source` is a scenario, a TLE, an OMM or a profile. Refuses a field beyond reach."""
    path = Path(source)
    is_scenario = source in builtin_files() or path.suffix.lower() == ".toml" or not path.is_file()
    if is_scenario:
        scenario = load_scenario(source, overrides)
    else:
        key = "field.tle_file" if holds_elements(path) else "field.profile"
        bare = Scenario(name=path.name[:200], duration_s=_ONE_LOW_ORBIT_S)
        scenario = changed(bare, {key: source, **overrides})
    is_whole_profile = scenario.field.profile and not is_scenario and "duration_s" not in overrides
    duration_s = duration_s or (math.inf if is_whole_profile else scenario.duration_s)
    track = field_track(scenario.field, duration_s)
    if math.isinf(duration_s):
        duration_s = track.duration_s
    if duration_s > LONGEST_S:
        raise InputError(f"{source}: lasts over the limit of {LONGEST_S} s; give a --duration")

    played = track.tesla[: math.ceil(duration_s / track.step_s) + 1]
    check_reach(cage, played)
    warnings = list(track.notes)
    fastest_ut_s = 1e6 * np.abs(np.diff(played, axis=0)).max() / track.step_s
    if fastest_ut_s > cage.slew_ut_s:
        warnings.append(
            f"The field changes by up to {fastest_ut_s:.4g} µT/s, and will lag there: "
            f"cage.slew_ut_s is {cage.slew_ut_s:g}."
        )
    return Playback(scenario, track, duration_s, tuple(warnings))


class PlaybackLog:
    """Sets the reference magnetometer, if there is one, against the field asked."""

    def __init__(self, cage: Cage, file: TextIO | None) -> None:
        self.worst_t: float | None = None
        self._cage = cage
        self._file = file
        self._row = row_format(_COLUMNS)
        self._last: CageReading | None = cage.latest
        self._squares, self._count = 0.0, 0
        if file:
            file.write(",".join(_COLUMNS) + "\n")

    @property
    def rms_t(self) -> float | None:
        return math.sqrt(self._squares / self._count) if self._count else None

    def update(self, time_s: float) -> bool:
        """Whether there was a new reading."""
        reading = self._cage.latest
        if reading is None or reading is self._last:
            return False
        self._last, measured = reading, self._cage.measured_t
        if measured:
            error = math.dist(measured, reading.asked_t)
            self._squares, self._count = self._squares + error**2, self._count + 1
            self.worst_t = max(self.worst_t or 0.0, error)
        if self._file:
            asked_ut = [1e6 * tesla for tesla in reading.asked_t]
            measured_ut = [1e6 * tesla for tesla in measured or [math.nan] * 3]
            row = self._row % (time_s, *asked_ut, *reading.set_a, *reading.current_a, *measured_ut)
            self._file.write(row.replace("nan", ""))
        return True
