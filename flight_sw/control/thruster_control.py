"""One tick of the thruster modes: gyro, notch, controller, allocation, modulator, valve timing.

The board and the simulator both call `configure`, and then once a tick `thrust`, or with a user's
law the sequencer `fire` alone. `p` is the board's parameters.
"""

from flight_sw.control import thruster_memory as m
from flight_sw.control import valve_timing as timing
from flight_sw.control.allocation import (
    LINE,
    THRUST,
    TORQUE,
    VALVES,
    allocate,
    find_bases,
    find_lines,
)
from flight_sw.control.attitude_error import add_attitude_error
from flight_sw.control.modulation import modulate, peak_load
from flight_sw.control.notch_loop import apply_notch, tune_notch
from flight_sw.control.pid import integrate, pid
from flight_sw.control.pwpf import filter_share
from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from flight_sw.dictionary.parameters import index_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector

_RATE = index_of("thrusters.rate_hz")
_SHORTEST_ON = index_of("thrusters.shortest_on_s")
_SHORTEST_OFF = index_of("thrusters.shortest_off_s")
_MOST_FIRINGS = index_of("thrusters.most_firings_hz")
_LONGEST_BURN = index_of("thrusters.longest_burn_s")
_REST = index_of("thrusters.rest_s")
_BUDGET = index_of("thrusters.budget_n_s")
_TIME_CONSTANT = index_of("pwpf.time_constant_s")
_CYCLE = index_of("pulse_width.cycle_s")
_START = index_of("setpoint.start_s")
_NOTCH_AXIS = index_of("notch.axis")
_KP = index_of("pid.kp_x_nm_rad")
_KD = index_of("pid.kd_x_nm_s_rad")
_KI = index_of("pid.ki_x_nm_rad_s")
_NOZZLES = index_of("valve_1.torque_x_nm")


def configure(p: "Vector", memory: m.Memory) -> None:
    """Reads the geometry and the timing, and resets the gas used. Too slow for a tick."""
    values, counts, limits = memory.values, memory.counts, memory.limits
    for floats in (values, memory.estimator):
        for index in range(len(floats)):
            floats[index] = 0.0
    for integers in (counts, memory.timers):
        for index in range(len(integers)):
            integers[index] = 0
    counts[m.LINES] = find_lines(p, _NOZZLES, memory.lines, memory.places)
    counts[m.BASES] = find_bases(memory.lines, counts[m.LINES], memory.bases)
    counts[m.TICK_MS] = _milliseconds(1.0 / p[_RATE])
    while TELEMETRY_PERIOD_MS % counts[m.TICK_MS]:  # frames must fall on ticks
        counts[m.TICK_MS] += 1
    values[m.TICK] = counts[m.TICK_MS] / 1000
    limits[timing.SHORTEST_ON] = _milliseconds(p[_SHORTEST_ON])
    limits[timing.SHORTEST_OFF] = _milliseconds(p[_SHORTEST_OFF])
    limits[timing.SHORTEST_PERIOD] = _milliseconds(1.0 / p[_MOST_FIRINGS])
    limits[timing.LONGEST_ON] = _milliseconds(p[_LONGEST_BURN])
    limits[timing.REST] = _milliseconds(p[_REST])
    retune(p, memory)


def retune(p: "Vector", memory: m.Memory) -> None:
    """Reads the modulators' and the notch's parameters, which may change under way."""
    values, tick = memory.values, memory.values[m.TICK]
    memory.counts[m.CYCLE_TICKS] = max(int(p[_CYCLE] / tick + 0.5), 1)
    values[m.PWPF_SHARE] = filter_share(tick, p[_TIME_CONSTANT])
    tune_notch(p, memory)


def begin(memory: m.Memory) -> None:
    """Starts a mode: set-point time and integrals from zero. The gas used carries over."""
    stand_by(memory)
    memory.counts[m.TICKS] = 0
    for axis in range(3):
        memory.values[m.INTEGRAL + axis] = 0.0


def stand_by(memory: m.Memory) -> None:
    """In place of `thrust`, for a tick in which the valves are held closed."""
    counts = memory.counts
    for line in range(counts[m.LINES]):
        timing.close_valves(memory.timers, timing.TIMER * line, memory.limits, counts[m.TICK_MS])
        counts[m.BURNS + line] = counts[m.PULSES + line] = 0
        memory.values[m.FILTERS + line] = 0.0
    memory.values[m.FIRED] = 0.0
    counts[m.FILTERING] = 0
    counts[m.TICKS] += 1


def miss_tick(p: "Vector", memory: m.Memory) -> None:
    """Accounts for a tick that the loop was too slow for: the valves that were open stayed so."""
    counts, timers = memory.counts, memory.timers
    for line in range(counts[m.LINES]):
        at = timing.TIMER * line
        counts[m.BURNS + line] = timers[at + timing.SIDE] * counts[m.TICK_MS]
        timers[at + timing.AGE] += abs(counts[m.BURNS + line])
    if not _spend(p, memory):
        memory.values[m.SPENT_WHOLE] = p[_BUDGET]
    counts[m.TICKS] += 1


def thrust(
    p: "Vector",
    memory: m.Memory,
    pointing: bool,
    angles: "Vector",
    rates: "Readable",
    burns: "Vector",
) -> bool:
    """The built-in controller, then `fire`. Without `pointing` it damps the rates, by kd alone."""
    values, counts = memory.values, memory.counts
    for axis in range(3):
        values[m.ERROR + axis], values[m.RATE_ERROR + axis] = 0.0, -rates[axis]
    if pointing:
        add_attitude_error(p, values, counts[m.TICKS] * values[m.TICK] - p[_START], angles)
    apply_notch(p, memory, rates)
    for axis in range(3):
        values[m.DEMAND + axis] = pid(
            values[m.ERROR + axis],
            values[m.RATE_ERROR + axis],
            values[m.INTEGRAL + axis],
            p[_KP + axis],
            p[_KD + axis],
            p[_KI + axis],
        )
    demand = values[m.DEMAND], values[m.DEMAND + 1], values[m.DEMAND + 2]
    affordable = fire(p, memory, demand, burns)
    for axis in range(3):
        if p[_KI + axis] > 0.0:
            torque = values[m.DEMAND + axis]
            values[m.INTEGRAL + axis] = integrate(
                values[m.INTEGRAL + axis],
                values[m.ERROR + axis],
                torque,
                abs(torque) / values[m.LOAD],
                values[m.TICK],
            )
    return affordable


def fire(
    p: "Vector", memory: m.Memory, torque: "tuple[float, float, float]", burns: "Vector"
) -> bool:
    """Fills `burns` with the ms for which each valve is open from the start of this tick.

    It returns False, with all valves closed, if the burns would overdraw the gas budget: the
    caller then stands by for good.
    """
    counts = memory.counts
    allocate(torque[0], torque[1], torque[2], memory.bases, counts[m.BASES], memory.torques)
    memory.values[m.LOAD] = load = peak_load(memory)
    modulate(p, memory, load)
    counts[m.TICKS] += 1
    affordable = _spend(p, memory)
    places = memory.places
    for valve in range(VALVES):
        place, burn = places[valve], 0
        if place and affordable:
            burn = counts[m.BURNS + place - 1] if place > 0 else -counts[m.BURNS - place - 1]
        burns[valve] = burn if burn > 0 else 0
    return affordable


def _milliseconds(seconds: float) -> int:
    return int(seconds * 1000 + 0.5)


def _spend(p: "Vector", memory: m.Memory) -> bool:
    """Adds up this tick's gas, and its angular impulse for the notch's reference model."""
    values, lines, axis = memory.values, memory.lines, int(p[_NOTCH_AXIS])
    spent, fired = values[m.SPENT_PART], 0.0
    for line in range(memory.counts[m.LINES]):
        burn = memory.counts[m.BURNS + line]
        if burn:
            at, seconds = LINE * line + (1 if burn < 0 else 0), burn * 0.001
            spent += abs(seconds) * lines[at + THRUST]
            fired += seconds * lines[at + TORQUE] * lines[LINE * line + axis]
    if spent > p[_BUDGET] - values[m.SPENT_WHOLE]:
        return False
    # In one single-precision sum, a small pulse would be lost against a large total.
    whole = float(int(spent))
    values[m.SPENT_WHOLE] += whole
    values[m.SPENT_PART], values[m.FIRED] = spent - whole, fired
    return True
