"""The magnetorquers in the simulator, and coasting. See `loop` for what such a module offers."""

from typing import NamedTuple

import numpy as np

from flight_sw.control import bdot, torquer_cycle
from flight_sw.control.hold import NOT_BELOW
from flight_sw.dictionary.states import COAST
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Quat, Vec
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.torques import vector_at
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.flight import (
    FRAME_MS,
    OWN_ROW,
    Flight,
    body_field,
    lab_field,
    record_field,
)
from sim_reference.simulator.law_code import Running, demand, start_law
from sim_reference.simulator.telemetry import DUTIES

COLUMNS = (*DUTIES, "mag_age_ms", "cycle_ms")
_COAST_FIELD_MS = 200
_NEVER = 2**62
_ZERO = (0.0, 0.0, 0.0)
# Memory.fields holds three vectors: the last cycle's sample, this one's, and the one in the frames.
_PREVIOUS, _SAMPLE, _SHOWN = 0, 3, 6
# Memory.counts. The last is the first of three.
_SHOWN_AT, _BELOW_MS, _FAULTS, _CYCLE_AT, _ENDS_AT, _OFF_AT = range(6)


class Memory(NamedTuple):
    duty: Floats
    fields: Floats
    counts: np.ndarray


def new_memory(flight: Flight) -> Memory:
    return Memory(np.zeros(3), np.zeros(9), np.zeros(_OFF_AT + 3, np.int64))


def results(scenario: Scenario, columns: dict[str, Floats]) -> dict[str, Floats]:
    return columns


@inner
def enter(memory: Memory, flight: Flight, mode: int, now: int) -> None:
    counts, field = memory.counts, body_field(flight)
    for axis in range(3):
        memory.duty[axis] = memory.fields[_PREVIOUS + axis] = 0.0
        memory.fields[_SHOWN + axis], counts[_OFF_AT + axis] = field[axis], 0
    counts[_SHOWN_AT], counts[_BELOW_MS], counts[_FAULTS] = now, NOT_BELOW, 0
    counts[_CYCLE_AT] = now
    counts[_ENDS_AT] = _NEVER if mode == COAST else now + torquer_cycle.cycle_ms(flight.p)


@inner
def fly_frame(
    memory: Memory, flight: Flight, law: Running, mode: int, now: int, record: Floats, frame: int
) -> int:
    state, p, counts, fields = flight.state, flight.p, memory.counts, memory.fields
    if mode == COAST:
        counts[_CYCLE_AT] = now
        if now - counts[_SHOWN_AT] >= _COAST_FIELD_MS:
            fields[_SHOWN], fields[_SHOWN + 1], fields[_SHOWN + 2] = body_field(flight)
            counts[_SHOWN_AT] = now
    elif not law.address:
        rate = vector_at(state, m.RATE)
        counts[_BELOW_MS] = bdot.time_below_exit_rate(counts[_BELOW_MS], rate, FRAME_MS, p)
    if now == counts[_ENDS_AT]:
        _begin_cycle(memory, flight, law, now)
    record_field(record, frame, vector_at(fields, _SHOWN))
    for axis in range(3):
        record[OWN_ROW + axis, frame] = memory.duty[axis]
    record[OWN_ROW + 3, frame] = now - counts[_SHOWN_AT]
    record[OWN_ROW + 4, frame] = now - counts[_CYCLE_AT]
    for index in range(len(law.state)):
        record[OWN_ROW + 5 + index, frame] = law.state[index]
    faults, end = counts[_FAULTS], now + FRAME_MS
    read_at = counts[_ENDS_AT] - torquer_cycle.READ_BEFORE_MS

    while now < end:  # the plant stops at each edge, and where the magnetometer is read
        until = read_at if now < read_at < end else end
        for axis in range(3):
            if counts[_OFF_AT + axis] <= now:
                state[m.BRIDGES + axis] = 0.0
            else:
                until = min(until, counts[_OFF_AT + axis])
        field = lab_field(flight, flight.start_s + (now + until) / 2000)
        advance(flight.model, state, flight.start_s + until / 1000, field)
        now = until
        if now == read_at:
            fields[_SAMPLE], fields[_SAMPLE + 1], fields[_SAMPLE + 2] = body_field(flight)
    return faults


@inner
def _begin_cycle(memory: Memory, flight: Flight, law: Running, now: int) -> None:
    state, p, counts, fields = flight.state, flight.p, memory.counts, memory.fields
    rate, field = vector_at(state, m.RATE), vector_at(fields, _SAMPLE)
    q, below_ms = attitude_of(state), counts[_BELOW_MS]
    counts[_FAULTS] = command_cycle(memory.duty, fields, below_ms, law, p, now, rate, field, q)
    counts[_SHOWN_AT] = now - torquer_cycle.READ_BEFORE_MS
    counts[_CYCLE_AT], counts[_ENDS_AT] = now, now + torquer_cycle.cycle_ms(p)
    for axis in range(3):
        fields[_SHOWN + axis] = field[axis]
        state[m.BRIDGES + axis] = torquer_cycle.pulse_level(memory.duty[axis], p)
        counts[_OFF_AT + axis] = now + torquer_cycle.pulse_ms(memory.duty[axis], p)


@inner
def command_cycle(
    duty: Floats,
    previous: Floats,
    below_ms: int,
    law: Running,
    p: Floats,
    now: int,
    rate: Vec,
    field: Vec,
    q: Quat,
) -> int:
    """Sets the duties of the cycle that begins, and returns its fault bits. See `bdot.dipole`."""
    faults = torquer_cycle.cycle_faults(field, rate, p)
    acting, dipole = not faults and torquer_cycle.is_usable(field, p), _ZERO
    if not law.address:
        dipole = bdot.dipole(field, previous, acting, below_ms, p)
    elif acting:
        dipole = demand(law, p, now, torquer_cycle.cycle_ms(p), rate, field, q, _ZERO)
    torquer_cycle.set_duties(duty, dipole, p)
    return faults


def sample_times(p: Floats, start_s: float, end_s: float) -> Floats:
    """When the magnetometer is read, in each cycle that begins from `start_s` to `end_s`."""
    cycle_s = torquer_cycle.cycle_ms(p) / 1000
    cycles = np.arange(1, (end_s - start_s + 1e-6) // cycle_s + 2)
    return start_s + cycles * cycle_s - torquer_cycle.READ_BEFORE_MS / 1000


def commanded_duties(
    scenario: Scenario, p: Floats, rates: Floats, fields: Floats, attitudes: Floats
) -> Floats:
    """The duties that the scenario's controller would have commanded, a row for each cycle.

    The others have a row for each of `sample_times`: in rad/s, in tesla, and a quaternion.
    """
    law = start_law(scenario.law if scenario.control.mode == "law" else None, 0)
    sensed = np.ascontiguousarray(np.column_stack([rates, fields, attitudes]), float)
    return _duties(law, p, sensed)


@compiled
def _duties(law: Running, p: Floats, sensed: Floats) -> Floats:
    duties, previous = np.zeros((len(sensed), 3)), np.zeros(3)
    below_ms, cycle_ms = NOT_BELOW, torquer_cycle.cycle_ms(p)
    for cycle in range(1, len(sensed)):
        row = sensed[cycle - 1]
        rate, field, q = vector_at(row, 0), vector_at(row, 3), (row[6], row[7], row[8], row[9])
        below_ms = bdot.time_below_exit_rate(below_ms, rate, cycle_ms, p)
        command_cycle(duties[cycle], previous, below_ms, law, p, cycle * cycle_ms, rate, field, q)
    return duties
