"""The simulator's one loop: a frame at a time, on the firmware's schedule.

Each kind of actuator has a module in `KINDS`, which offers:

- `COLUMNS`, its own part of a frame, and `results`, which trims them to the scenario;
- `Memory` and `new_memory`, for what it keeps between frames;
- `enter`, as a mode begins;
- `fly_frame`, which runs the sequencer, records a frame, moves the plant on to the next one, and
  returns the frame's fault bits.

numba compiles the loop once for each type of `Memory`, and only for those that are used.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload

from flight_sw.control import handover
from flight_sw.control.attitude import get_angles
from flight_sw.control.hold import is_held, time_below
from flight_sw.dictionary.states import TORQUERS, VALVES, WHEELS
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import INNER, compiled_with
from sim_reference.plant import model as m
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.torques import vector_at
from sim_reference.simulator import thrusters, torquers, wheels
from sim_reference.simulator.flight import ANGLE_ROW, FAULTS_ROW, FRAME_MS, RATE_ROW, Flight
from sim_reference.simulator.law_code import Running, has_failed

KINDS: dict[int, Any] = {0: torquers, TORQUERS: torquers, VALVES: thrusters, WHEELS: wheels}
PAUSED, MET, HANDED_OVER, FAILED = range(4)  # why the loop has returned
_BY_MEMORY = {kind.Memory: kind for kind in KINDS.values()}


def _enter(memory: Any, flight: Flight, mode: int, now: int) -> None: ...


def _fly_frame(
    memory: Any, flight: Flight, law: Running, mode: int, now: int, record: Floats, frame: int
) -> Any: ...


@overload(_enter, jit_options=INNER, strict=False)
def _enter_of_kind(memory: Any, *_: Any) -> Any:
    return _BY_MEMORY[memory.instance_class].enter


@overload(_fly_frame, jit_options=INNER, strict=False)
def _fly_frame_of_kind(memory: Any, *_: Any) -> Any:
    return _BY_MEMORY[memory.instance_class].fly_frame


# Inlined throughout: to pass so many arrays from call to call would cost as much as the physics.
@compiled_with(**INNER, forceinline=True)
def fly(
    memory: Any,
    flight: Flight,
    law: Running,
    mode: int,
    entered_at: int,
    stop: tuple[float, float],
    timers: np.ndarray,
    angles: Floats,
    record: Floats,
    first: int,
    end: int,
) -> tuple[int, int]:
    """Fills the columns `first` to `end` of `record`, whose first is the frame at `entered_at`.

    Returns the number of columns that are filled, and why. It stops once the rate has stayed below
    `stop[0]` °/s for `stop[1]` s. `timers` counts that time, and the hand-over's.
    """
    state, p = flight.state, flight.p
    if first == 0:
        _enter(memory, flight, mode, entered_at)
    for frame in range(first, end):
        now, rate = entered_at + frame * FRAME_MS, vector_at(state, m.RATE)
        timers[1] = handover.slow_time(timers[1], mode, rate, p)
        if handover.is_due(timers[1], p):
            return frame, HANDED_OVER
        get_angles(angles, attitude_of(state))
        record[0, frame] = flight.start_s + now / 1000
        for axis in range(3):
            record[RATE_ROW + axis, frame] = math.degrees(rate[axis])
            record[ANGLE_ROW + axis, frame] = math.degrees(angles[axis])
        record[FAULTS_ROW, frame] = _fly_frame(memory, flight, law, mode, now, record, frame)
        if has_failed(law):
            return frame + 1, FAILED
        timers[0] = time_below(timers[0], rate, stop[0], FRAME_MS)
        if is_held(timers[0], stop[1]):
            return frame + 1, MET
    return end, PAUSED
