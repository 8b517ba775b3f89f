"""From each line's torque to its burn in this tick, by the chosen modulator."""

from flight_sw.control import thruster_memory as m
from flight_sw.control.allocation import LINE, TORQUE
from flight_sw.control.dead_zone import pulse_length
from flight_sw.control.pwpf import pwpf_filter, pwpf_rewind
from flight_sw.control.schmitt import schmitt
from flight_sw.control.valve_timing import SHORTEST_OFF, SHORTEST_ON, SIDE, TIMER, valve_burn
from flight_sw.dictionary.parameters import index_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

PWPF, SCHMITT, PULSE_WIDTH = range(3)
_MODULATOR = index_of("thrusters.modulator")
_THRESHOLD = index_of("pwpf.threshold")
_PWPF_RATIO = index_of("pwpf.off_ratio")
_OUTPUT = index_of("pwpf.output_nm")
_SCHMITT_ON = index_of("schmitt.on_nm")
_SCHMITT_RATIO = index_of("schmitt.off_ratio")
_DEAD_ZONE = index_of("pulse_width.dead_zone_nm")


def peak_load(memory: m.Memory) -> float:
    """How many times its full torque the hardest-worked line is asked for; at least 1."""
    load = 1.0
    for line in range(memory.counts[m.LINES]):
        torque = memory.torques[line]
        if torque != 0.0:
            rated = memory.lines[LINE * line + TORQUE + (1 if torque < 0.0 else 0)]
            load = max(load, abs(torque) / rated)
    return load


def modulate(p: "Vector", memory: m.Memory, load: float) -> None:
    """Each line's burn. Past saturation all torques shrink alike, which keeps their direction."""
    counts, modulator = memory.counts, int(p[_MODULATOR])
    tick = counts[m.TICK_MS]
    for line in range(counts[m.LINES]):
        torque = memory.torques[line]
        if modulator == PWPF:
            # PWPF stays on only for an input above 1 + its off threshold.
            burn = _pwpf(p, memory, line, torque * min(2.0 / load, 1.0))
        elif modulator == SCHMITT:
            on, was = p[_SCHMITT_ON], float(memory.timers[TIMER * line + SIDE])
            wanted = schmitt(torque, was, on, on * p[_SCHMITT_RATIO])
            burn = _time(memory, line, int(wanted) * tick)
        else:
            burn = _pulse_width(p, memory, line, torque / load)
        counts[m.BURNS + line] = burn


def _time(memory: m.Memory, line: int, wanted: int) -> int:
    if wanted < 0 and memory.lines[LINE * line + TORQUE + 1] == 0.0:  # no nozzle on that side
        wanted = 0
    return valve_burn(memory.timers, TIMER * line, memory.limits, wanted, memory.counts[m.TICK_MS])


def _pwpf(p: "Vector", memory: m.Memory, line: int, torque: float) -> int:
    """The filter is fed what the valve did, so that it makes up for the valve's limits."""
    values, tick = memory.values, memory.counts[m.TICK_MS]
    demand = 0.0
    if torque != 0.0:
        rated = p[_OUTPUT] or memory.lines[LINE * line + TORQUE + (1 if torque < 0.0 else 0)]
        demand = torque / rated
    on = p[_THRESHOLD]
    off = on * p[_PWPF_RATIO]
    before, was = values[m.FILTERS + line], float(memory.timers[TIMER * line + SIDE])
    fired = memory.counts[m.BURNS + line] / tick
    filtered = pwpf_filter(before, demand, fired, values[m.PWPF_SHARE])
    burn = _time(memory, line, int(schmitt(filtered, was, on, off)) * tick)
    output = float(memory.timers[TIMER * line + SIDE])
    if output != was and fired == was:
        filtered = pwpf_rewind(before, filtered, demand, was, output, on, off)
    values[m.FILTERS + line] = filtered
    return burn


def _pulse_width(p: "Vector", memory: m.Memory, line: int, torque: float) -> int:
    counts, limits = memory.counts, memory.limits
    tick, left = counts[m.TICK_MS], counts[m.PULSES + line]
    if counts[m.TICKS] % counts[m.CYCLE_TICKS] == 0:
        rated = memory.lines[LINE * line + TORQUE + (1 if torque < 0.0 else 0)]
        cycle, shortest, gap = (
            tick * counts[m.CYCLE_TICKS],
            limits[SHORTEST_ON],
            limits[SHORTEST_OFF],
        )
        left = pulse_length(abs(torque), rated, p[_DEAD_ZONE], cycle, shortest, gap)
        if torque < 0.0:
            left = -left
    burn = _time(memory, line, left)
    # A pulse that must wait for its valve starts late, and is cut at the end of the cycle.
    counts[m.PULSES + line] = max(left - abs(burn), 0) if left > 0 else min(left + abs(burn), 0)
    return burn
