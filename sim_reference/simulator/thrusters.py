"""The thrusters in the simulator. See `loop` for what such a module offers."""

from typing import NamedTuple

import numpy as np

from flight_sw.control import thruster_control, thruster_memory
from flight_sw.control.attitude import get_angles
from flight_sw.control.notch_loop import notch_frequency
from flight_sw.control.thruster_memory import FLOAT_SIZES, INTEGER_SIZES, TICK_MS
from flight_sw.dictionary.messages import MOST_VALVES
from flight_sw.dictionary.states import GAS_SPENT, POINT
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.numerics.rotations import Vec
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.thrusters import command_valves
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.flight import (
    FRAME_MS,
    OWN_ROW,
    Flight,
    body_field,
    gyro,
    lab_field,
    record_field,
)
from sim_reference.simulator.law_code import Running, demand
from sim_reference.simulator.telemetry import TIP, firing_columns, on_time_columns

COLUMNS = (*on_time_columns(MOST_VALVES), *firing_columns(MOST_VALVES), "notch_rad_s", TIP)
_NOTCH_ROW, _BENDING_ROW, _LAW_ROW = range(OWN_ROW + 2 * MOST_VALVES, OWN_ROW + 2 * MOST_VALVES + 3)
# Memory.counts, after each valve's open time in ms and then each one's firings
_OPENED, _FAULTS = 2 * MOST_VALVES, 2 * MOST_VALVES + 1


class Memory(NamedTuple):
    control: thruster_memory.Memory
    angles: Floats
    burns: np.ndarray
    counts: np.ndarray


def new_memory(flight: Flight) -> Memory:
    floats = [np.zeros(size) for size in FLOAT_SIZES]
    control = thruster_memory.Memory(*floats, *(np.zeros(n, np.int64) for n in INTEGER_SIZES))
    burns, counts = np.zeros(MOST_VALVES, np.int64), np.zeros(_FAULTS + 1, np.int64)
    return Memory(control, np.zeros(3), burns, counts)


def results(scenario: Scenario, columns: dict[str, Floats]) -> dict[str, Floats]:
    for names in (on_time_columns(MOST_VALVES), firing_columns(MOST_VALVES)):
        for name in names[scenario.valve_count :]:
            del columns[name]
    bending = columns.pop(TIP)
    return columns | ({TIP: bending * scenario.panels.tip} if scenario.panels else {})


@inner
def enter(memory: Memory, flight: Flight, mode: int, now: int) -> None:
    if memory.control.counts[TICK_MS]:  # from another thruster mode, whose gas carries over
        thruster_control.begin(memory.control)
    else:
        thruster_control.configure(flight.p, memory.control)
    memory.counts[_OPENED] = 0


@inner
def fly_frame(
    memory: Memory, flight: Flight, law: Running, mode: int, now: int, record: Floats, frame: int
) -> int:
    state, p, counts, control = flight.state, flight.p, memory.counts, memory.control
    thruster_control.retune(p, control)
    record_field(record, frame, body_field(flight))
    for valve in range(int(flight.model[m.VALVE_COUNT])):
        record[OWN_ROW + valve, frame] = counts[valve] / 1000
        record[OWN_ROW + MOST_VALVES + valve, frame] = counts[MOST_VALVES + valve]
    record[_NOTCH_ROW, frame] = notch_frequency(p, control)
    record[_BENDING_ROW, frame] = state[m.BENDING]
    faults, tick = counts[_FAULTS], control.counts[TICK_MS]
    field = lab_field(flight, state[m.TIME] + FRAME_MS / 2000)

    for tick_at in range(now, now + FRAME_MS, tick):
        rate, q = gyro(flight, tick_at // tick), attitude_of(state)
        if counts[_FAULTS]:
            affordable = False
        elif law.address:
            torque = demand(law, p, tick_at, tick, rate, body_field(flight), q, (0.0, 0.0, 0.0))
            affordable = thruster_control.fire(p, control, torque, memory.burns)
        else:
            pointing, angles = mode == POINT, memory.angles
            if pointing:
                get_angles(angles, q)
            affordable = thruster_control.thrust(p, control, pointing, angles, rate, memory.burns)
        counts[_FAULTS] = 0 if affordable else GAS_SPENT
        if tick_at == now:
            for index in range(len(law.state)):
                record[_LAW_ROW + index, frame] = law.state[index]
        _burn(
            flight.model, state, flight.start_s + tick_at / 1000, tick, memory.burns, counts, field
        )
    return faults


@inner
def _burn(
    model: Floats,
    state: Floats,
    start: float,
    tick: int,
    burns: np.ndarray,
    counts: np.ndarray,
    field: Vec,
) -> None:
    """Flies one tick, counting as the board's gate does."""
    now = 0
    while now < tick:
        wanted, until, opened = 0, tick, counts[_OPENED]
        for valve in range(MOST_VALVES):
            if burns[valve] > now:
                wanted, until = wanted | 1 << valve, min(until, burns[valve])
        if wanted != opened:
            command_valves(model, state, wanted)
        for valve in range(MOST_VALVES):
            counts[valve] += (wanted >> valve & 1) * (until - now)
            counts[MOST_VALVES + valve] += (wanted & ~opened) >> valve & 1
        advance(model, state, start + until / 1000, field)
        now, counts[_OPENED] = until, wanted
