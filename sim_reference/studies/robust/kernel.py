"""Step responses of one rigid axis under PID and a Schmitt trigger, a run in each SIMD lane.

The controller, the trigger and the valve timing are the firmware's functions. A valve's command is
held for a tick, and reaches two equal lags after a pure delay. So within a tick the linear plant
sees one old command and then the next, and is stepped exactly. Only a burn that ends within a tick
is spread over that tick. The angle is kept as its distance from the set-point.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight_sw.control.pid import integrate, pid
from flight_sw.control.schmitt import schmitt
from flight_sw.control.valve_timing import AGE, SIDE, TIMER, WAIT, valve_burn
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled_with
from sim_reference.numerics.lanes import aligned, registers

KP, KD, KI, ON, OFF = range(5)  # a controller, in N·m and rad
INERTIA, TORQUE, DISTURBANCE, DELAY = range(4)  # a plant
# A response: the mean and the largest error in rad, N·s, share of the step, count
ERROR, PEAK_ERROR, FUEL, OVERSHOOT, FIRINGS = range(5)

# Rows of a block of lanes. At fixed distances in one array, they provably do not overlap.
_LANES = 64
_KP, _KD, _KI, _ON, _OFF = range(0, 5 * _LANES, _LANES)
_OLDER, _NEWER, _BIAS = 5 * _LANES, 9 * _LANES, 13 * _LANES  # what each input adds to the state
_FIRST_LAG, _SECOND_LAG, _RATE, _ANGLE, _INTEGRAL, _OUTPUT, _ARRIVED, _ARRIVING = range(
    14 * _LANES, 22 * _LANES, _LANES
)
_SIDE, _AGE, _WAIT, _ERRORS, _PEAK_ERROR, _FUEL, _PEAK, _FIRINGS, _SIZE = range(
    22 * _LANES, 31 * _LANES, _LANES
)
_SUBNORMAL_GUARD = 1e-200  # keeps a decaying lag out of the subnormal numbers, which are slow


class Direction(NamedTuple):
    """What the allocation makes of a demand in one direction about the axis."""

    share: float  # of the demand that reaches the trigger
    torque_nm: float  # of the nozzles that then fire
    thrust_n: float
    valves: float
    saturation_nm: float  # the demand beyond which anti-windup holds the integral


@dataclass(frozen=True)
class Manoeuvre:
    step_rad: float
    duration_s: float
    judged_s: float  # the error is taken over this last stretch
    tick_s: float
    lags_s: tuple[float, float]
    directions: tuple[Direction, Direction]  # positive, negative
    valve_limits_ms: tuple[float, ...]  # in the order of `valve_timing`

    @property
    def torque_nm(self) -> float:
        """The nominal torque, as the mean of the two directions."""
        return sum(direction.torque_nm for direction in self.directions) / 2


class Plants:
    """Plants, a row of INERTIA ... DELAY each, discretised for a manoeuvre."""

    def __init__(self, manoeuvre: Manoeuvre, plants: Floats) -> None:
        self._manoeuvre, self._strengths = manoeuvre, plants[:, TORQUE] / manoeuvre.torque_nm
        tick = manoeuvre.tick_s
        self._delays, part = np.divmod(plants[:, DELAY] / tick + 1e-9, 1)
        self._free, held = _held_input(manoeuvre.lags_s, tick, np.r_[1, 1 - part])
        whole, newer = held[0], held[1:]
        gain = (self._strengths / plants[:, INERTIA])[:, None]
        bias = plants[:, DISTURBANCE] / plants[:, INERTIA]
        self._inputs = np.column_stack(((whole - newer) * gain, newer * gain, bias))

    def responses(self, controllers: Floats) -> Floats:
        """Every controller on every plant, as [controller, plant, ERROR ... FIRINGS]."""
        return self._simulate(controllers, np.empty(0))

    def trace(self, controller: Floats) -> Floats:
        """The angle turned at each tick, if there is only one plant."""
        record = np.empty(round(self._manoeuvre.duration_s / self._manoeuvre.tick_s))
        self._simulate(controller[None], record)
        return record + self._manoeuvre.step_rad

    def _simulate(self, controllers: Floats, record: Floats) -> Floats:
        manoeuvre = self._manoeuvre
        step, tick = float(manoeuvre.step_rad), float(manoeuvre.tick_s)
        ticks = round(manoeuvre.duration_s / tick)
        judged = min(max(round(manoeuvre.judged_s / tick), 1), ticks)
        given = np.array(controllers, dtype=float, order="C")
        directions = tuple(tuple(map(float, each)) for each in manoeuvre.directions)
        setup = (ticks, judged, step, tick, directions, (*map(float, manoeuvre.valve_limits_ms),))
        sums = np.empty((len(controllers), len(self._inputs), 5))
        block = aligned(_SIZE, float)
        for delay in np.unique(self._delays):
            group = np.flatnonzero(self._delays == delay)
            pipe = aligned((int(delay) + 1) * _LANES, float).reshape(-1, _LANES)
            _run(given, self._inputs, group, self._free, setup, block, pipe, sums, record)
        sums[..., FUEL] *= self._strengths * tick
        return sums / (judged, 1, 1, abs(step), 1)


def _held_input(lags_s: tuple[float, float], tick: float, spans: Floats) -> tuple[Floats, Floats]:
    """The state's free motion over a tick, and its response to a unit input for each of `spans`.

    The state is the two lags, the rate and the angle. Spans are shares of a tick.
    """
    from scipy.linalg import expm

    first, second = (1 / max(lag, 1e-7) for lag in lags_s)
    slope = np.zeros((5, 5))
    slope[0, 0], slope[0, 4], slope[1, 0], slope[1, 1] = -first, first, second, -second
    slope[2, 1] = slope[3, 2] = 1
    # A span is taken bit by bit, so that a thousand of them need only thirty exponentials.
    bits = np.round(spans * 2**30).astype(np.int64)
    states = np.tile(np.eye(5)[4], (len(spans), 1))
    leaps = expm(slope * tick * 2.0 ** np.arange(-30, 1)[:, None, None])
    for bit, leap in enumerate(leaps):
        states = np.where((bits >> bit & 1)[:, None], np.einsum("ij,nj->ni", leap, states), states)
    return leaps[-1, :4, :4].copy(), states[:, :4]


@compiled_with(fastmath={"contract"})
def _run(
    controllers: Floats,
    constants: Floats,
    group: NDArray[np.intp],
    free: Floats,
    setup: tuple[Any, ...],
    block: Floats,
    pipe: Floats,
    sums: Floats,
    record: Floats,
) -> None:
    """Every controller on the plants of `group`, whose delays hold the same whole ticks."""
    ticks, judged, step, tick, (positive, negative), limits = setup
    delay, tick_ms, forwards = len(pipe) - 1, float(round(tick * 1000)), math.copysign(1, step)
    timer = registers(TIMER)
    f00, f10, f11 = free[0, 0], free[1, 0], free[1, 1]
    f20, f21, f30, f31 = free[2, 0], free[2, 1], free[3, 0], free[3, 1]
    total = len(controllers) * len(group)
    for first in range(0, total, _LANES):
        count = min(total - first, _LANES)
        block[:] = 0
        pipe[:] = 0
        for i in range(count):
            controller, member = divmod(first + i, len(group))
            for row in range(5):
                block[_KP + row * _LANES + i] = controllers[controller, row]
            for row in range(9):
                block[_OLDER + row * _LANES + i] = constants[group[member], row]
            block[_ANGLE + i] = -step
        slot = 0
        for now in range(ticks):
            weight = 1.0 if now >= ticks - judged else 0.0
            for i in range(_LANES):
                angle, integral = block[_ANGLE + i], block[_INTEGRAL + i]
                kp, kd, ki = block[_KP + i], block[_KD + i], block[_KI + i]
                demand = pid(-angle, -block[_RATE + i], integral, kp, kd, ki)
                share, _, _, _, saturation = positive if demand > 0 else negative
                block[_INTEGRAL + i] = integrate(integral, -angle, demand, saturation, tick)
                was = block[_SIDE + i]
                wanted = schmitt(share * demand, was, block[_ON + i], block[_OFF + i])
                timer[SIDE], timer[AGE], timer[WAIT] = was, block[_AGE + i], block[_WAIT + i]
                duty = valve_burn(timer, 0, limits, wanted * tick_ms, tick_ms) * (1 / tick_ms)  # type: ignore[arg-type]
                block[_SIDE + i], block[_AGE + i] = timer[SIDE], timer[AGE]
                block[_WAIT + i] = timer[WAIT]
                _, torque, thrust, valves, _ = positive if duty > 0 else negative
                block[_OUTPUT + i] = duty * torque
                block[_ERRORS + i] += weight * abs(angle)
                block[_PEAK_ERROR + i] = max(block[_PEAK_ERROR + i], weight * abs(angle))
                block[_FUEL + i] += abs(duty) * thrust
                block[_PEAK + i] = max(block[_PEAK + i], forwards * angle)
                block[_FIRINGS + i] += valves if duty * (1 - abs(was)) != 0 else 0.0
            if len(record):
                record[now] = block[_ANGLE]
            for i in range(_LANES):
                pipe[slot, i] = block[_OUTPUT + i]
            slot = slot + 1 if slot < delay else 0
            for i in range(_LANES):
                block[_ARRIVING + i] = pipe[slot, i]
            for i in range(_LANES):
                old, new, push = block[_ARRIVED + i], block[_ARRIVING + i], block[_BIAS + i]
                one, two, rate = block[_FIRST_LAG + i], block[_SECOND_LAG + i], block[_RATE + i]
                a, b = _OLDER + i, _NEWER + i
                block[_FIRST_LAG + i] = (
                    _SUBNORMAL_GUARD + f00 * one + old * block[a] + new * block[b]
                )
                a, b = a + _LANES, b + _LANES
                block[_SECOND_LAG + i] = f10 * one + f11 * two + old * block[a] + new * block[b]
                a, b = a + _LANES, b + _LANES
                gain = tick * push + f20 * one + f21 * two + old * block[a] + new * block[b]
                a, b = a + _LANES, b + _LANES
                turn = tick * (rate + 0.5 * tick * push) + f30 * one + f31 * two
                block[_ANGLE + i] += turn + old * block[a] + new * block[b]
                block[_RATE + i], block[_ARRIVED + i] = rate + gain, new
        for i in range(count):
            controller, member = divmod(first + i, len(group))
            for row in range(5):
                sums[controller, group[member], row] = block[_ERRORS + row * _LANES + i]
