"""A magnetometer checked against a gyro: in a steady field, dB/dt = −ω × (B − bias).

Each of the 48 ways to swap and reverse the gyro's axes is tried, with a free scale and bias. The
data show only how the two sensors stand to each other, not which of them is right.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from sim_reference.files.tables.units import RATE
from sim_reference.numerics.arrays import Floats, rms

_MOST_PAIRS = 2000
_FEWEST_PAIRS = 10
_LEAST_EXPLAINED = 0.6
_LARGEST_TURN = math.radians(120)  # between field samples; 185° looks like 175° the other way
_SLOWEST_RAD_S = math.radians(0.5)  # an orbit's field turns by itself at a quarter of this
_UNIT_MISTAKES = (math.degrees(1), math.radians(1), 1e3, 1e-3)
_LARGEST_BIAS_RAD_S = math.radians(3)
_SHORTEST_FREEZE = 10  # readings
_TURNS = [
    np.eye(3)[list(order)] * np.array(signs)[:, None]
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Agreement:
    """A turn is a matrix that takes a sensor's readings to the other sensor's axes."""

    explained: float  # the share of the field's change that the gyro accounts for
    rad_s: float  # what one unit of the gyro's readings must be
    gyro_turn: Floats  # the identity if the axes agree
    mag_turn: Floats | None  # the other way to make them agree, if there is one
    one_axis: bool  # the body turned about one axis only, which hides some mistakes

    @property
    def aligned(self) -> bool:
        return changes(self.gyro_turn) == 0


@dataclass(frozen=True, eq=False)
class _Samples:
    """The field's fresh samples. What the gyro read is summed up to each, in its own unit."""

    seconds: Floats
    field: Floats
    integral: Floats  # of the rate
    path: Floats  # of the rate's magnitude
    stuck: Floats  # a count of the rows in which an axis of either sensor was stuck


def changes(turn: Floats) -> int:
    """How many axes a turn moves, and how many it reverses."""
    return int((np.diag(turn) == 0).sum() + (turn < 0).sum())


def check_sensors(
    seconds: Floats, rates: Floats, field: Floats, unit_rad_s: float | None = math.radians(1)
) -> Agreement | None:
    """None if the data cannot show how the sensors stand to each other.

    `unit_rad_s` is the unit that `rates` are said to be in, if any. The field's unit is free.
    Stretches in which the field is aliased, an axis is stuck or the body rests are not used.
    """
    samples = _samples(seconds, rates, field)
    if len(samples.seconds) < _FEWEST_PAIRS + 2:
        return None
    sound = np.diff(samples.stuck) == 0
    if unit_rad_s is None:
        usable = sound
        found = _search(samples, usable)
    else:
        turns = np.diff(samples.path) * unit_rad_s
        moving = turns > _SLOWEST_RAD_S * np.diff(samples.seconds)
        usable = sound & moving & (turns < _LARGEST_TURN)
        found = _search(samples, usable)
        if found is None and (usable != sound).any():
            # In the wrong unit, a sound log seems to be aliased or at rest.
            found = _search(samples, sound)
            slip = found and _near(found.rad_s / unit_rad_s, _UNIT_MISTAKES, 1.1)
            found = found if found and slip and found.explained > 0.9 else None
            usable = sound
    if found is None or (found.aligned and _near(found.rad_s, (unit_rad_s or found.rad_s,), 1.2)):
        return found
    # Over a short arc, a wrong axis or scale cannot be told from hard iron and the gyro's bias.
    if _as_told(samples, usable, unit_rad_s or found.rad_s) > found.explained - 0.02:
        return None
    # A dead axis, two faults at once or a loose fit more likely mean that the model fails.
    dead = (~rates.any(axis=0)).sum() == 1 or not np.nan_to_num(field).any(axis=0).all()
    known_unit = _near(found.rad_s, tuple(unit.si for unit in RATE.values()), 1.2)
    wrong_scale = found.aligned and found.explained > 0.9 and sound.mean() > 0.9
    return found if (known_unit or wrong_scale) and not dead else None


def aliased_turn_deg(seconds: Floats, rates_rad_s: Floats, field: Floats) -> float | None:
    """The usual turn between two field samples, if it is too large to be followed."""
    turns = np.diff(_samples(seconds, rates_rad_s, field).path)
    if (turns > _LARGEST_TURN).sum() < max(len(turns) / 2, 1):
        return None
    return math.degrees(np.median(turns))


def stuck_readings(values: Floats) -> Mask:
    """For (N, 3) readings, where one axis is saturated or frozen.

    It then repeats one value exactly, though it is noisy beside that stretch or the other axes
    keep changing. An axis that is always zero was not measured, and is not stuck.
    """
    stuck = np.zeros(values.shape, dtype=bool)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    if len(rows) < _SHORTEST_FREEZE:
        return stuck
    changing = np.diff(values[rows], axis=0) != 0
    if changing.any(axis=0).sum() > 1:  # a sample that the logger repeats counts once
        rows = rows[np.r_[True, changing.any(axis=1)]]
    for axis, readings in enumerate(values[rows].T):
        if np.ptp(readings) > 0:
            own = _saturated(readings) | _frozen(readings)
            stuck[rows[0] :, axis] = np.repeat(own, np.diff(rows, append=len(values)))
        elif readings[0] != 0:
            stuck[:, axis] = all(map(_is_noisy, np.delete(values[rows], axis, axis=1).T))
    return stuck


def _saturated(readings: Floats) -> Mask:
    """Readings pile up at the end of the range, where noise would otherwise spread them."""
    sizes, counts = np.unique(np.abs(readings), return_counts=True)
    at_end = np.abs(readings) == sizes[-1]
    piled = counts[-1] >= 5 * counts[-4:-1].max(initial=1)
    return at_end & (piled and _is_noisy(readings[~at_end]))


def _frozen(readings: Floats) -> Mask:
    frozen, steps = np.zeros(len(readings), dtype=bool), np.abs(np.diff(readings))
    edges, resolution = np.r_[0, np.flatnonzero(steps) + 1, len(readings)], steps[steps > 0].min()
    for run in np.flatnonzero(np.diff(edges) >= _SHORTEST_FREEZE):
        first, end = edges[run : run + 2]
        sides = steps[max(first - _SHORTEST_FREEZE, 0) : first], steps[end - 1 :][:_SHORTEST_FREEZE]
        # A coarse sensor repeats a reading too, but leaves it by single counts.
        steep = any(len(side) > 2 and side.all() and side.sum() > 20 * resolution for side in sides)
        frozen[first:end] = steep and readings[first] != 0
    return frozen


def _is_noisy(readings: Floats) -> bool:
    """Not the smooth curve of a simulation, nor a coarse sensor that flickers by a count."""
    steps = np.abs(np.diff(readings))
    if len(readings) < _SHORTEST_FREEZE or not steps.any():
        return False
    rough = np.median(np.abs(np.diff(readings, 4))) > 0.02 * np.median(steps)
    return bool(rough and (steps.all() or np.ptp(readings) > 20 * steps[steps > 0].min()))


def _near(value: float, candidates: tuple[float, ...], tolerance: float) -> bool:
    return any(1 / tolerance < value / candidate < tolerance for candidate in candidates)


def _samples(seconds: Floats, rates: Floats, field: Floats) -> _Samples:
    turns = np.diff(seconds, prepend=seconds[0])[:, None] * (rates + np.roll(rates, 1, axis=0)) / 2
    stuck = np.hstack([stuck_readings(rates), stuck_readings(field)])
    # On a table that only yaws, a field without noise is constant along z.
    if not np.ptp(rates[:, :2], axis=0).any():
        stuck[:, 5] = False
    rows = np.flatnonzero(np.isfinite(field).all(axis=1))
    rows = rows[np.diff(field[rows], axis=0, prepend=np.inf).any(axis=1)]  # not a held sample
    sums = (turns, np.linalg.norm(turns, axis=1), stuck.any(axis=1))
    return _Samples(seconds[rows], field[rows], *(np.cumsum(s, axis=0)[rows] for s in sums))


def _search(samples: _Samples, usable: Mask) -> Agreement | None:
    """`usable` has an entry for each step from one sample to the next."""
    pairs = _pairs(samples, usable)
    if pairs is None:
        return None
    turned, middle, change, _ = pairs
    fits = [(*_fit(turned @ turn.T, middle, change), turn) for turn in _TURNS]
    fits = [fit for fit in fits if fit[1] > 0]
    least = min((left for left, _, _ in fits), default=1.0)
    if least > 1 - _LEAST_EXPLAINED:
        return None
    # Gain errors and soft iron leave a few percent unexplained: within that, the simplest wins.
    ties = [fit for fit in fits if fit[0] <= 1.3 * least + 0.01]
    left, scale, gyro_turn = min(ties, key=lambda fit: (changes(fit[2]), fit[0]))
    mag_turns = [sign * turn.T for *_, turn in ties if np.linalg.det(turn) > 0 for sign in (1, -1)]
    # The fit is linear in 2 tan(θ/2), which is exact for a turn by θ about a fixed axis.
    angle = rms(np.linalg.norm(turned, axis=1))
    if (turn_rad := 2 * math.atan(scale * angle / 2)) > _LARGEST_TURN:
        return None
    spans = np.linalg.svd(turned, compute_uv=False)
    return Agreement(
        explained=1 - left,
        rad_s=turn_rad / angle,
        gyro_turn=gyro_turn,
        mag_turn=min(mag_turns, key=changes, default=None),
        one_axis=bool(spans[1] < 0.1 * spans[0]),
    )


def _as_told(samples: _Samples, usable: Mask, unit_rad_s: float) -> float:
    """The share of the field's change that the gyro explains in its own axes and stated unit."""
    if (pairs := _pairs(samples, usable)) is None:
        return 0.0
    turned, middle, change, apart_s = pairs
    rest = (change - unit_rad_s * np.cross(middle, turned)).ravel()
    drifts = [np.outer(apart_s, axis) for axis in np.eye(3)]
    terms = [
        *(np.cross(middle, drift) for drift in drifts),  # the gyro's bias
        *(np.cross(turned * unit_rad_s, axis) for axis in np.eye(3)),  # hard iron
        *drifts,  # their product
    ]
    design = np.column_stack([term.ravel() for term in terms])
    most = np.r_[np.full(3, _LARGEST_BIAS_RAD_S), np.full(6, np.inf)]
    left = lsq_linear(design, rest, (-most, most), method="bvls").fun
    return float(1 - np.sum(left**2) / np.sum(change**2))


def _pairs(samples: _Samples, usable: Mask) -> tuple[Floats, Floats, Floats, Floats] | None:
    """For pairs of field samples: the gyro's integral, their mean, difference and time apart."""
    field, seconds = samples.field, samples.seconds
    speeds, steps = np.diff(samples.path) / np.diff(seconds), np.diff(seconds)
    if usable.sum() < _FEWEST_PAIRS:
        return None
    # At rest both sensors show only noise and bias, however long the rest is.
    fast = np.sort(speeds[usable])[-max(_FEWEST_PAIRS, usable.sum() // 100)]
    usable = usable & (speeds >= 0.1 * fast) & (steps <= 2.5 * np.median(steps[usable]))
    first = np.flatnonzero(usable)
    if len(first) < _FEWEST_PAIRS:
        return None
    swing = np.median(np.linalg.norm(field[first] - field[first].mean(axis=0), axis=1))
    # Far enough apart to stand clear of noise, judged by the field: the gyro's unit is in doubt.
    lag, breaks = 1, np.r_[0, np.cumsum(~usable)]
    while lag < usable.sum() / 16 and np.quantile(_distances(field, first, lag), 0.75) < swing / 4:
        wider = np.flatnonzero(breaks[2 * lag :] == breaks[: -2 * lag])
        if len(wider) < max(_FEWEST_PAIRS, usable.sum() / 4):
            break
        lag, first = 2 * lag, wider
    distances = _distances(field, first, lag)
    first = first[distances <= 5 * np.quantile(distances, 0.9)][:: len(first) // _MOST_PAIRS + 1]
    turned = samples.integral[first + lag] - samples.integral[first]
    change = field[first + lag] - field[first]
    if len(first) < _FEWEST_PAIRS or min(np.abs(turned).max(), np.abs(change).max(), swing) < 1e-20:
        return None
    middle = field[first] + change / 2
    apart_s = seconds[first + lag] - seconds[first]
    return turned, (middle - middle.mean(axis=0)) / swing, change / swing, apart_s


def _distances(field: Floats, first: NDArray[np.int64], lag: int) -> Floats:
    return np.linalg.norm(field[first + lag] - field[first], axis=1)


def _fit(turned: Floats, middle: Floats, change: Floats) -> tuple[float, float]:
    """The share of `change` left unexplained, and the scale of `turned` that explains the rest."""
    terms = [np.cross(middle, turned), *(np.cross(turned, axis) for axis in np.eye(3))]
    design = np.column_stack([term.ravel() for term in terms])
    solution = np.linalg.lstsq(design, change.ravel())[0]
    left = np.sum((design @ solution - change.ravel()) ** 2) / np.sum(change**2)
    return float(left), float(solution[0])
