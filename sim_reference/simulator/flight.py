"""What the simulator's loop and its parts for each kind of actuator share."""

from typing import NamedTuple

import numpy as np

from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Vec, add, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.torques import vector_at
from sim_reference.simulator.telemetry import ANGLES, FIELDS, RATES

FRAME_MS = TELEMETRY_PERIOD_MS
# The first rows of a record. The columns of the kind of actuator follow, then a law's state.
COMMON_COLUMNS = ("time_s", *RATES, *FIELDS, *ANGLES, "faults")
RATE_ROW, FIELD_ROW, ANGLE_ROW, FAULTS_ROW, OWN_ROW = 1, 4, 7, 10, 11


class Flight(NamedTuple):
    """One simulation. Its clock counts whole ms from `start_s`, as the board's does."""

    model: Floats
    state: Floats
    p: Floats  # the board's parameters
    track: Floats  # the field's samples, laid end to end
    track_step_s: float
    gyro_errors: np.ndarray  # a row for each tick, repeating
    start_s: float


@inner
def lab_field(flight: Flight, time: float) -> Vec:
    """As `FieldTrack.at`."""
    track = flight.track
    last = len(track) // 3 - 1
    place = min(max(time / flight.track_step_s, 0.0), last)
    index = min(int(place), last - 1)
    here = vector_at(track, 3 * index)
    return add(here, add(vector_at(track, 3 * index + 3), here, -1.0), place - index)


@inner
def body_field(flight: Flight) -> Vec:
    return rotate_back(attitude_of(flight.state), lab_field(flight, flight.state[m.TIME]))


@inner
def gyro(flight: Flight, tick: int) -> Vec:
    errors, row = flight.gyro_errors, tick % len(flight.gyro_errors)
    error = (errors[row, 0], errors[row, 1], errors[row, 2])
    return add(vector_at(flight.state, m.RATE), error, 1.0)


@inner
def record_field(record: Floats, frame: int, field: Vec) -> None:
    for axis in range(3):
        record[FIELD_ROW + axis, frame] = field[axis] * 1e6
