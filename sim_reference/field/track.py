"""A scenario's field as samples in time, whatever its kind."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sim_reference.field.profile import profile_samples
from sim_reference.field.settings import FieldSettings
from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text
from sim_reference.numerics.arrays import Floats

ORBIT_STEP_S = 5.0  # in low orbit, a straight line between samples is then within 3 nT
MOST_SAMPLES = 2_000_000
_LARGEST_TLE_BYTES = 2**22


@dataclass(frozen=True, eq=False)
class FieldTrack:
    """The field in lab axes, every `step_s` from t = 0: linear between, held beyond the ends."""

    step_s: float
    tesla: Floats  # (N, 3) with N >= 2, C-contiguous
    notes: tuple[str, ...] = ()  # about a profile, to be shown to the user

    @property
    def duration_s(self) -> float:
        return self.step_s * (len(self.tesla) - 1)

    def at(self, time_s: float) -> tuple[float, float, float]:
        last = len(self.tesla) - 1
        place = min(max(time_s / self.step_s, 0.0), last)
        index = min(int(place), last - 1)
        share = place - index
        (x, y, z), (next_x, next_y, next_z) = self.tesla[index : index + 2].tolist()
        return x + share * (next_x - x), y + share * (next_y - y), z + share * (next_z - z)

    def sample(self, times_s: ArrayLike) -> Floats:
        times, grid = np.asarray(times_s, dtype=float), np.arange(len(self.tesla)) * self.step_s
        return np.column_stack([np.interp(times, grid, axis) for axis in self.tesla.T])


def field_track(settings: FieldSettings, duration_s: float) -> FieldTrack:
    """The field from t = 0 to at least `duration_s`, or the whole of a profile."""
    if settings.constant_ut is not None:
        return FieldTrack(max(float(duration_s), 1.0), np.array([settings.constant_ut] * 2) * 1e-6)
    try:
        return (_from_profile if settings.profile else _along_orbit)(settings, duration_s)
    except InputError as error:
        raise InputError(f"field.{settings.kind} {error}") from None


def _from_profile(settings: FieldSettings, duration_s: float) -> FieldTrack:
    step_s, tesla, notes = profile_samples(settings)
    end_s = step_s * (len(tesla) - 1)
    if end_s + 1e-3 < duration_s < math.inf:
        notes.append(f"It ends after {end_s:g} s; its last field is held until {duration_s:g} s.")
    return FieldTrack(step_s, tesla, tuple(f"{settings.profile}: {note}" for note in notes))


def _along_orbit(settings: FieldSettings, duration_s: float) -> FieldTrack:
    from sim_reference.field import orbit  # loads numba, which the other kinds do without

    if not duration_s <= MOST_SAMPLES * ORBIT_STEP_S:
        days = MOST_SAMPLES * ORBIT_STEP_S / 86_400
        raise InputError(f"can be followed for {days:.0f} days at most; shorten the duration")
    steps = max(math.ceil(duration_s / ORBIT_STEP_S), 1)
    times = np.linspace(0.0, steps * ORBIT_STEP_S, steps + 1)
    if settings.orbit is not None:
        return FieldTrack(ORBIT_STEP_S, orbit.circular_field(settings.orbit, times))
    if settings.tle_file is None:
        tesla = orbit.tle_field(settings.tle or "", settings.tle_start, times)
        return FieldTrack(ORBIT_STEP_S, tesla)
    text = read_text(Path(settings.tle_file), _LARGEST_TLE_BYTES, any_code_page=True)
    try:
        return FieldTrack(ORBIT_STEP_S, orbit.tle_field(text, settings.tle_start, times))
    except InputError as error:
        raise InputError(f"{settings.tle_file}: {error}") from None
