"""The compiled loop of the thruster modes, on the firmware's schedule."""

import math

import numpy as np

from flight_sw.control import bdot, handover, thruster_control
from flight_sw.control.attitude import get_angles
from flight_sw.control.notch_loop import notch_frequency
from flight_sw.control.thruster_memory import FLOAT_SIZES, INTEGER_SIZES, TICK_MS, Memory
from flight_sw.dictionary.messages import MOST_VALVES, TELEMETRY_PERIOD_MS
from flight_sw.dictionary.states import COAST, GAS_SPENT, POINT
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import attitude_of
from sim_reference.plant.valves import advance_firing, command_valves
from sim_reference.simulator.telemetry import ANGLES, FIELDS, RATES, firing_columns, on_time_columns
from sim_reference.simulator.torquer_loop import field_at

COLUMNS = (
    *("time_s", *RATES, *FIELDS, *ANGLES, "notch_rad_s", "bending", "faults", "mode"),
    *on_time_columns(MOST_VALVES),
    *firing_columns(MOST_VALVES),
)
_NOTCH, _BENDING, _FAULTS, _MODE, _COUNTERS = range(10, 15)


def new_memory() -> Memory:
    floats = [np.zeros(size) for size in FLOAT_SIZES]
    return Memory(*floats, *(np.zeros(size, np.int64) for size in INTEGER_SIZES))


@compiled
def fly(
    model: Floats,
    state: Floats,
    track: Floats,
    step_s: float,
    p: Floats,
    memory: Memory,
    gyro_errors: Floats,
    mode: int,
    stop_below_deg_s: float,
    hold_s: float,
    record: Floats,
) -> int:
    """As `torquer_loop.fly`, starting in `mode`. The gyro's errors are a row a tick, and repeat."""
    start = state[m.TIME]
    rate, q = state[m.RATE : m.RATE + 3], state[m.ATTITUDE : m.ATTITUDE + 4]
    angles, sensed = np.zeros(3), np.zeros(3)
    burns, counters = np.zeros(MOST_VALVES, np.int64), np.zeros(2 * MOST_VALVES, np.int64)
    thruster_control.configure(p, memory)
    tick = memory.counts[TICK_MS]
    opened = slow_ms = faults = 0
    below_since = -1
    for frame in range(record.shape[1]):
        now = frame * TELEMETRY_PERIOD_MS
        slow_ms = handover.slow_time(slow_ms, mode, rate, p)
        if handover.is_due(slow_ms, p):
            mode, opened = int(p[handover.NEXT]), 0
            command_valves(model, state, 0)
            thruster_control.begin(memory)

        get_angles(angles, q)
        field = rotate_back(attitude_of(state), field_at(track, step_s, state[m.TIME]))
        record[0, frame] = start + now / 1000
        for axis in range(3):
            record[1 + axis, frame] = math.degrees(rate[axis])
            record[4 + axis, frame] = field[axis] * 1e6
            record[7 + axis, frame] = math.degrees(angles[axis])
        record[_NOTCH, frame] = notch_frequency(p, memory)
        record[_BENDING, frame] = state[m.BENDING]
        record[_FAULTS, frame], record[_MODE, frame] = faults, mode
        for valve in range(MOST_VALVES):
            record[_COUNTERS + valve, frame] = counters[valve] / 1000
            record[_COUNTERS + MOST_VALVES + valve, frame] = counters[MOST_VALVES + valve]

        if math.degrees(bdot.magnitude(rate)) >= stop_below_deg_s:
            below_since = -1
        elif below_since < 0:
            below_since = now
        if below_since >= 0 and now - below_since >= hold_s * 1000:
            return frame + 1

        for tick_at in range(now, now + TELEMETRY_PERIOD_MS, tick):
            if tick_at > now:
                get_angles(angles, q)
            for axis in range(3):
                sensed[axis] = rate[axis] + gyro_errors[tick_at // tick % len(gyro_errors), axis]
            if faults or mode == COAST:
                for valve in range(MOST_VALVES):
                    burns[valve] = 0
            elif not thruster_control.thrust(p, memory, mode == POINT, angles, sensed, burns):
                faults = GAS_SPENT
            opened = _burn(model, state, start + tick_at / 1000, tick, burns, opened, counters)
    return record.shape[1]


@inner
def _burn(
    model: Floats,
    state: Floats,
    start: float,
    tick: int,
    burns: np.ndarray,
    opened: int,
    counters: np.ndarray,
) -> int:
    """Flies one tick, counting as the board's gate does. Returns the valves that stay open."""
    now = 0
    while now < tick:
        wanted, until = 0, tick
        for valve in range(MOST_VALVES):
            if burns[valve] > now:
                wanted, until = wanted | 1 << valve, min(until, burns[valve])
        if wanted != opened:
            command_valves(model, state, wanted)
        for valve in range(MOST_VALVES):
            counters[valve] += (wanted >> valve & 1) * (until - now)
            counters[MOST_VALVES + valve] += (wanted & ~opened) >> valve & 1
        advance_firing(model, state, start + until / 1000, (0.0, 0.0, 0.0))
        now, opened = until, wanted
    return opened
