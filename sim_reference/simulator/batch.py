"""Many detumbles side by side, one in each SIMD lane, where only their outcomes are needed.

The plant, the law and the sequencer are those of `loop`. What differs is that every lane takes the
same steps of one frame, so a pulse that ends within a step is spread over that step. In a cycle,
each lane's controller runs by itself, and then all the lanes' plants move together.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flight_sw.control import torquer_cycle
from flight_sw.control.hold import NOT_BELOW, is_held, time_below
from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from flight_sw.dictionary.parameters import index_of
from flight_sw.dictionary.states import TORQUERS
from flight_sw.vectors import norm
from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import INNER, compiled_with, inner
from sim_reference.numerics.lanes import aligned, registers
from sim_reference.numerics.rotations import Vec, add, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.model import MODEL_SIZE, STATE_SIZE
from sim_reference.plant.rigid_body import charge_torquers, turn
from sim_reference.plant.torques import times_matrix, vector_at
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.consent import trust
from sim_reference.simulator.flight import Flight, lab_field
from sim_reference.simulator.law_code import Running, has_failed, start_law
from sim_reference.simulator.simulate import parameter_array
from sim_reference.simulator.torquers import command_cycle

LANES = 16
_EXIT_RATE = index_of("bdot.exit_rate_deg_s")
# The rows of a block of lanes. At fixed distances in one array, they provably do not overlap.
# First come the start of a model, and the start of a state.
_CONSTANTS, _STATES = m.DISTURBANCE + 3, m.TORQUERS + 3
_ATTITUDE, _RATE = _CONSTANTS + m.ATTITUDE, _CONSTANTS + m.RATE
_READ_ATTITUDE = _CONSTANTS + _STATES  # where the magnetometer was read
# For the present cycle, three rows each: the pulses, and the field in lab axes with its slope.
_LEVELS, _OFF_MS, _FIELD, _FIELD_PER_MS, _LAG = range(_READ_ATTITUDE + 4, _READ_ATTITUDE + 17, 3)
_EXIT_LIMIT, _EXIT_MS, _STOP_LIMIT, _STOP_MS = range(_LAG + 1, _LAG + 5)
_HOLD_S, _LAST_MS, _END_MS, _END_RATE, _HELD_MS, _ROWS = range(_LAG + 5, _LAG + 11)
_RUNNING, _GIVEN_UP = -1.0, math.inf  # in _END_MS


class Outcome(NamedTuple):
    settle_time_s: float | None
    final_rate_deg_s: float


class _Runs(NamedTuple):
    """A row for each run."""

    models: Floats
    parameters: Floats
    tracks: Floats
    track_steps_s: Floats
    memories: Floats  # the duties, then the field's previous sample
    laws: Running


def suits_batch(scenario: Scenario) -> bool:
    """A free body under magnetorquers alone, judged by its rate if at all."""
    if (
        scenario.actuators != TORQUERS
        or scenario.is_external
        or scenario.table
        or scenario.handover
    ):
        return False
    return scenario.requirement is None or scenario.ends_when_settled


def simulate_batch(scenarios: Sequence[Scenario]) -> list[Outcome | None]:
    """None for a run that is left to `simulate`: it needs shorter steps, or its law has failed."""
    outcomes: list[Outcome | None] = [None] * len(scenarios)
    alike: dict[Any, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        if suits_batch(scenario):
            alike.setdefault((scenario.torquers.cycle_s, scenario.law), []).append(index)
    for indices in alike.values():
        for first in range(0, len(indices), LANES):
            part = indices[first : first + LANES]
            for index, outcome in zip(part, _together([scenarios[i] for i in part]), strict=True):
                outcomes[index] = outcome
    return outcomes


def _together(scenarios: Sequence[Scenario]) -> list[Outcome | None]:
    runs, block = _stacked(scenarios), aligned(_ROWS * LANES, float)
    rows, cycle_ms = block.reshape(_ROWS, LANES).T, torquer_cycle.cycle_ms(runs.parameters[0])
    for lane, scenario in enumerate(scenarios):
        row, model, state = rows[lane], runs.models[lane], m.released_state(scenario)
        goal, rate = scenario.requirement, vector_at(state, m.RATE)
        row[:_READ_ATTITUDE] = np.concatenate((model[:_CONSTANTS], state[:_STATES]))
        row[_LAG], row[_EXIT_LIMIT] = model[m.TORQUER_LAG], runs.parameters[lane, _EXIT_RATE]
        row[_STOP_LIMIT], row[_HOLD_S] = (goal.rate_below_deg_s, goal.hold_s) if goal else (0, 0)
        row[_EXIT_MS], row[_STOP_MS] = time_below(NOT_BELOW, rate, row[_EXIT_LIMIT], 0), NOT_BELOW
        row[_LAST_MS] = scenario.duration_s * 1000 + 1e-3 - TELEMETRY_PERIOD_MS
        settled = math.degrees(norm(rate)) < row[_STOP_LIMIT]
        # The field must be a straight line through each cycle.
        cycles = runs.track_steps_s[lane] * 1000 / cycle_ms
        straight = scenario.field.constant_ut is not None or abs(cycles - round(cycles)) < 1e-9
        usable = straight and not settled and not model[m.FURTHER_TORQUES]
        row[_END_MS] = _RUNNING if usable else _GIVEN_UP
    # The last step of a cycle begins where the magnetometer is read, 2 ms before its frame.
    edges = np.arange(0.0, cycle_ms + 1, TELEMETRY_PERIOD_MS)
    edges[-2] = cycle_ms - torquer_cycle.READ_BEFORE_MS
    decays = np.exp(-np.diff(edges)[:, None] / 1000 / np.maximum(rows[:, _LAG], 1e-9))
    if _RUNNING in rows[:, _END_MS]:  # else it need not be compiled
        _run(runs, edges, np.ascontiguousarray(decays), block)
    return [_outcome(row) for row in rows[: len(scenarios)].tolist()]


def _stacked(scenarios: Sequence[Scenario]) -> _Runs:
    count, longest_s = len(scenarios), max(scenario.duration_s for scenario in scenarios)
    fields = {field: field_track(field, longest_s) for field in {s.field for s in scenarios}}
    tracks = [fields[scenario.field] for scenario in scenarios]
    tesla = np.empty((count, max(len(track.tesla) for track in tracks), 3))
    for row, track in zip(tesla, tracks, strict=True):
        row[: len(track.tesla)], row[len(track.tesla) :] = track.tesla, track.tesla[-1]
    trust(scenarios[0].law)
    law = start_law(scenarios[0].law, 0)
    # Three rows more, since a law's state is given room beyond its end.
    own = {name: np.tile(getattr(law, name), (count + 3, 1)) for name in Running._fields[2:]}
    return _Runs(
        np.array([m.plant_model(scenario) for scenario in scenarios]),
        np.array([parameter_array(scenario) for scenario in scenarios]),
        tesla.reshape(count, -1),
        np.array([track.step_s for track in tracks]),
        np.zeros((count, 6)),
        Running(law.address, law.reads_setpoint, **own),
    )


def _outcome(row: list[float]) -> Outcome | None:
    if row[_END_MS] == _GIVEN_UP or not math.isfinite(row[_END_RATE]):
        return None
    held = is_held(int(row[_HELD_MS]), row[_HOLD_S])
    settled_s = (row[_END_MS] - row[_HELD_MS]) / 1000 if held else None
    return Outcome(settled_s, math.degrees(row[_END_RATE]))


@compiled_with(**INNER, forceinline=True, fastmath={"contract"})
def _run(runs: _Runs, edges: Floats, decays: Floats, block: Floats) -> None:
    now, running = 0, True
    while running:
        running = False
        for lane in range(len(runs.models)):
            if block[_END_MS * LANES + lane] == _RUNNING:
                running = True
                if not _begin_cycle(runs, lane, now, block):
                    block[_END_MS * LANES + lane] = _GIVEN_UP
        for step in range(len(decays)):
            if step == len(decays) - 1:
                for at in range(4 * LANES):
                    block[_READ_ATTITUDE * LANES + at] = block[_ATTITUDE * LANES + at]
            now += TELEMETRY_PERIOD_MS
            _move(edges[step], edges[step + 1] - edges[step], float(now), decays[step], block)


@inner
def _column(block: Floats, row: int, lane: int) -> Vec:
    at = row * LANES + lane
    return block[at], block[at + LANES], block[at + 2 * LANES]


@inner
def _begin_cycle(runs: _Runs, lane: int, now: int, block: Floats) -> bool:
    """Sets a lane's pulses and field. False if the run cannot go on here."""
    model, p, memory, laws = (
        runs.models[lane],
        runs.parameters[lane],
        runs.memories[lane],
        runs.laws,
    )
    # Of a Flight, `lab_field` needs the track alone.
    flight = Flight(model, model, p, runs.tracks[lane], runs.track_steps_s[lane], model, 0.0)
    law = Running(
        laws.address, laws.reads_setpoint, laws.state[lane], laws.counts[lane], laws.last_call[lane]
    )
    rate, cycle_ms = _column(block, _RATE, lane), torquer_cycle.cycle_ms(p)
    if now:
        q = (block[_ATTITUDE * LANES + lane], *_column(block, _ATTITUDE + 1, lane))
        read = (block[_READ_ATTITUDE * LANES + lane], *_column(block, _READ_ATTITUDE + 1, lane))
        field = _field(block, lane, cycle_ms - torquer_cycle.READ_BEFORE_MS)
        below_ms = int(block[_EXIT_MS * LANES + lane])
        command_cycle(memory, memory[3:], below_ms, law, p, now, rate, rotate_back(read, field), q)
    first, last = lab_field(flight, now / 1000), lab_field(flight, (now + cycle_ms) / 1000)
    for axis in range(3):
        at = axis * LANES + lane
        block[_LEVELS * LANES + at] = torquer_cycle.pulse_level(memory[axis], p)
        block[_OFF_MS * LANES + at] = torquer_cycle.pulse_ms(memory[axis], p)
        block[_FIELD * LANES + at] = first[axis]
        block[_FIELD_PER_MS * LANES + at] = (last[axis] - first[axis]) / cycle_ms
    return not has_failed(law) and norm(rate) * model[m.LONGEST_STEP] <= model[m.LONGEST_TURN]


@inner
def _field(block: Floats, lane: int, phase_ms: float) -> Vec:
    return add(_column(block, _FIELD, lane), _column(block, _FIELD_PER_MS, lane), phase_ms)


@inner
def _count_below(block: Floats, limit: int, timer: int, lane: int, rate: Vec) -> Any:
    at = timer * LANES + lane
    block[at] = time_below(block[at], rate, block[limit * LANES + lane], TELEMETRY_PERIOD_MS)
    return block[at]


@inner
def _move(start_ms: float, span_ms: float, now: float, decays: Floats, block: Floats) -> None:
    """One frame of every lane. A call that is not inlined would keep it from vectorising."""
    model, state = registers(MODEL_SIZE), registers(STATE_SIZE)
    for lane in range(LANES):
        model[m.ON_TABLE] = model[m.FURTHER_TORQUES] = 0.0  # so the compiler leaves those terms out
        model[m.TORQUER_LAG], state[m.TWIST] = block[_LAG * LANES + lane], 0.0
        for row in range(_CONSTANTS):
            model[row] = block[row * LANES + lane]
        for row in range(_STATES):
            state[row] = block[(_CONSTANTS + row) * LANES + lane]
        for axis in range(3):
            at = axis * LANES + lane
            share = (block[_OFF_MS * LANES + at] - start_ms) * (1 / span_ms)
            state[m.BRIDGES + axis] = block[_LEVELS * LANES + at] * min(max(share, 0.0), 1.0)
        currents = charge_torquers(model, state, span_ms / 1000, decays[lane])
        dipole = times_matrix(model, m.TORQUER_DIPOLES, currents)
        field = _field(block, lane, start_ms + span_ms / 2)
        turn(model, state, span_ms / 1000, dipole, field, vector_at(model, m.DISTURBANCE))
        for row in range(_STATES):
            block[(_CONSTANTS + row) * LANES + lane] = state[row]
        rate = vector_at(state, m.RATE)
        _count_below(block, _EXIT_LIMIT, _EXIT_MS, lane, rate)
        below_ms = _count_below(block, _STOP_LIMIT, _STOP_MS, lane, rate)
        hold_s, last_ms, end_ms = _column(block, _HOLD_S, lane)
        if end_ms == _RUNNING:
            block[_END_RATE * LANES + lane], block[_HELD_MS * LANES + lane] = norm(rate), below_ms
            if is_held(below_ms, hold_s) or now > last_ms:
                block[_END_MS * LANES + lane] = now
