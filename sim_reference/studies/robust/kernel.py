"""Step responses of one rigid axis under PID and a Schmitt trigger, a run in each SIMD lane.

The trigger's output is held for a tick, and reaches two equal lags after a pure delay. So within
a tick the linear plant sees one old output and then the next, and is stepped exactly. The angle
is kept as its distance from the set-point.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flight_sw.control.pid import integrate, pid
from flight_sw.control.schmitt import schmitt
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled_with
from sim_reference.studies.lanes import aligned

KP, KD, KI, ON, OFF = range(5)  # a controller, in N·m and rad
INERTIA, TORQUE, DISTURBANCE, DELAY = range(4)  # a plant
ERROR, FUEL, OVERSHOOT, FIRINGS = range(4)  # a response: rad, N·m·s, share of the step, count

# Rows of a block of lanes. At fixed distances in one array, they provably do not overlap.
_LANES = 64
_KP, _KD, _KI, _ON, _OFF = range(0, 5 * _LANES, _LANES)
_OLDER, _NEWER, _DISTURBANCE = (
    5 * _LANES,
    9 * _LANES,
    13 * _LANES,
)  # what each input adds to the state
_FIRST_LAG, _SECOND_LAG, _RATE, _ANGLE, _INTEGRAL, _OUTPUT, _ARRIVED, _ARRIVING = range(
    14 * _LANES, 22 * _LANES, _LANES
)
_ERRORS, _TICKS_ON, _PEAK, _FIRINGS, _SIZE = range(22 * _LANES, 27 * _LANES, _LANES)
_SUBNORMAL_GUARD = 1e-200  # keeps a dying lag out of the subnormal numbers, which are slow


@dataclass(frozen=True)
class Manoeuvre:
    step_rad: float
    duration_s: float
    judged_s: float  # the error is the mean over this last stretch
    tick_s: float
    lags_s: tuple[float, float]
    limit_nm: float  # the torque that the controller believes it has


class Plants:
    """Plants, a row of INERTIA ... DELAY each, made ready to be stepped through a manoeuvre."""

    def __init__(self, manoeuvre: Manoeuvre, plants: Floats) -> None:
        self._manoeuvre, self._torques = manoeuvre, plants[:, TORQUE]
        tick = manoeuvre.tick_s
        self._delays, part = np.divmod(plants[:, DELAY] / tick + 1e-9, 1)
        self._free, held = _held_input(manoeuvre.lags_s, tick, np.r_[1, 1 - part])
        whole, newer = held[0], held[1:]
        acceleration = (plants[:, TORQUE] / plants[:, INERTIA])[:, None]
        # A step downwards is the mirror image of one upwards.
        push = math.copysign(1, manoeuvre.step_rad) * plants[:, DISTURBANCE] / plants[:, INERTIA]
        self._inputs = np.column_stack(((whole - newer) * acceleration, newer * acceleration, push))

    def responses(self, controllers: Floats) -> Floats:
        """Every controller on every plant, as [controller, plant, ERROR ... FIRINGS]."""
        return self._simulate(controllers, np.empty((0, 2)))

    def trace(self, controller: Floats) -> Floats:
        """The angle turned and the trigger's output at each tick, if there is only one plant."""
        manoeuvre = self._manoeuvre
        record = np.empty((round(manoeuvre.duration_s / manoeuvre.tick_s), 2))
        self._simulate(controller[None], record)
        record[:, 0] += abs(manoeuvre.step_rad)
        return record * math.copysign(1, manoeuvre.step_rad)

    def _simulate(self, controllers: Floats, record: Floats) -> Floats:
        manoeuvre = self._manoeuvre
        step, tick = abs(manoeuvre.step_rad), manoeuvre.tick_s
        ticks = round(manoeuvre.duration_s / tick)
        judged = min(max(round(manoeuvre.judged_s / tick), 1), ticks)
        given = np.array(controllers, dtype=float, order="C")
        counts, sizes = (ticks, judged), (float(step), float(tick), float(manoeuvre.limit_nm))
        sums = np.empty((len(controllers), len(self._inputs), 4))
        block = aligned(_SIZE, float)
        for delay in np.unique(self._delays):
            group = np.flatnonzero(self._delays == delay)
            pipe = aligned((int(delay) + 1) * _LANES, float).reshape(-1, _LANES)
            _run(given, self._inputs, group, self._free, counts, sizes, block, pipe, sums, record)
        sums[..., FUEL] *= self._torques * tick
        return sums / (judged, 1, step, 1)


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
    timing: tuple[int, int],
    sizes: tuple[float, float, float],
    block: Floats,
    pipe: Floats,
    sums: Floats,
    record: Floats,
) -> None:
    """Every controller on the plants of `group`, whose delays hold the same whole ticks."""
    (ticks, judged), delay = timing, len(pipe) - 1
    step, tick, limit = sizes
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
                angle, was, integral = block[_ANGLE + i], block[_OUTPUT + i], block[_INTEGRAL + i]
                kp, kd, ki = block[_KP + i], block[_KD + i], block[_KI + i]
                torque = pid(-angle, -block[_RATE + i], integral, kp, kd, ki)
                block[_INTEGRAL + i] = integrate(integral, -angle, torque, limit, tick)
                block[_OUTPUT + i] = output = schmitt(torque, was, block[_ON + i], block[_OFF + i])
                block[_ERRORS + i] += weight * abs(angle)
                block[_TICKS_ON + i] += abs(output)
                block[_PEAK + i] = max(block[_PEAK + i], angle)
                block[_FIRINGS + i] += abs(output) if output != was else 0.0
            if len(record):
                record[now, 0], record[now, 1] = block[_ANGLE], block[_OUTPUT]
            for i in range(_LANES):
                pipe[slot, i] = block[_OUTPUT + i]
            slot = slot + 1 if slot < delay else 0
            for i in range(_LANES):
                block[_ARRIVING + i] = pipe[slot, i]
            for i in range(_LANES):
                old, new, push = block[_ARRIVED + i], block[_ARRIVING + i], block[_DISTURBANCE + i]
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
            for row in range(4):
                sums[controller, group[member], row] = block[_ERRORS + row * _LANES + i]
