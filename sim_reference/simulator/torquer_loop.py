"""The compiled loop of the coast and detumble modes, on the firmware's schedule."""

import math

import numpy as np

from flight_sw.control import bdot
from flight_sw.control.attitude import get_angles
from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Vec, add, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance, attitude_of
from sim_reference.plant.torques import vector_at
from sim_reference.simulator.telemetry import ANGLES, DUTIES, FIELDS, RATES

COLUMNS = ("time_s", *RATES, *FIELDS, *ANGLES, *DUTIES, "mag_age_ms", "cycle_ms", "faults")
_COAST_FIELD_MS = 200


@inner
def field_at(track: Floats, step_s: float, time: float) -> Vec:
    """`FieldTrack.at`, for the track's samples laid end to end."""
    last = len(track) // 3 - 1
    place = min(max(time / step_s, 0.0), last)
    index = min(int(place), last - 1)
    here = vector_at(track, 3 * index)
    return add(here, add(vector_at(track, 3 * index + 3), here, -1.0), place - index)


@compiled
def fly(
    model: Floats,
    state: Floats,
    track: Floats,
    step_s: float,
    p: Floats,
    detumbling: bool,
    stop_below_deg_s: float,
    hold_s: float,
    record: Floats,
) -> int:
    """Fills a column of `record` (COLUMNS by frames) each tick, and returns how many.

    It stops early once the rate has stayed below `stop_below_deg_s` for `hold_s`.
    """
    start = state[m.TIME]
    rate, q = state[m.RATE : m.RATE + 3], state[m.ATTITUDE : m.ATTITUDE + 4]
    duty, previous, sample, shown, angles = np.zeros((5, 3))
    off_at = np.zeros(3, dtype=np.int64)
    shown[0], shown[1], shown[2] = rotate_back(attitude_of(state), field_at(track, step_s, start))
    shown_at = below_ms = faults = 0
    below_since = -1
    for frame in range(record.shape[1]):
        now = frame * TELEMETRY_PERIOD_MS
        phase = now % bdot.CYCLE_MS
        if detumbling:
            below_ms = bdot.time_below_exit_rate(below_ms, rate, TELEMETRY_PERIOD_MS, p)
            if now and not phase:
                faults = bdot.command_torquers(duty, sample, previous, rate, below_ms, p)
                shown_at = now - bdot.CYCLE_MS + bdot.READ_AT_MS
                for axis in range(3):
                    shown[axis] = sample[axis]
                    state[m.BRIDGES + axis] = bdot.pulse_level(duty[axis], p)
                    off_at[axis] = now + bdot.pulse_ms(duty[axis], p)
        elif now % _COAST_FIELD_MS == 0:
            lab_field = field_at(track, step_s, state[m.TIME])
            shown[0], shown[1], shown[2] = rotate_back(attitude_of(state), lab_field)
            shown_at = now

        get_angles(angles, q)
        record[0, frame] = start + now / 1000
        for axis in range(3):
            record[1 + axis, frame] = math.degrees(rate[axis])
            record[4 + axis, frame] = shown[axis] * 1e6
            record[7 + axis, frame] = math.degrees(angles[axis])
            record[10 + axis, frame] = duty[axis]
        record[13, frame] = now - shown_at
        record[14, frame] = phase if detumbling else 0
        record[15, frame] = faults

        if math.degrees(bdot.magnitude(rate)) >= stop_below_deg_s:
            below_since = -1
        elif below_since < 0:
            below_since = now
        if below_since >= 0 and now - below_since >= hold_s * 1000:
            return frame + 1

        tick_end = now + TELEMETRY_PERIOD_MS
        read_at = now - phase + bdot.READ_AT_MS if detumbling else -1
        while now < tick_end:
            until = read_at if now < read_at < tick_end else tick_end
            for axis in range(3):
                if off_at[axis] <= now:
                    state[m.BRIDGES + axis] = 0.0
                else:
                    until = min(until, off_at[axis])
            lab_field = field_at(track, step_s, start + (now + until) / 2000)
            advance(model, state, start + until / 1000, lab_field)
            now = until
            if now == read_at:
                lab_field = field_at(track, step_s, state[m.TIME])
                sample[0], sample[1], sample[2] = rotate_back(attitude_of(state), lab_field)
    return record.shape[1]
