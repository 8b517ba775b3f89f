"""A magnetometer checked against a gyro: in a steady field, dB/dt = −ω × (B − bias).

Each of the 48 ways to swap and reverse the gyro's axes is tried, with a free scale and bias. The
data show only how the two sensors stand to each other, not which of them is right.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from sim_reference.numerics.arrays import Floats

_MOST_PAIRS = 2000
_LEAST_EXPLAINED = 0.6
_TURNS = [
    np.eye(3)[list(order)] * np.array(signs)[:, None]
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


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


def changes(turn: Floats) -> int:
    """How many axes a turn moves, and how many it reverses."""
    return int((np.diag(turn) == 0).sum() + (turn < 0).sum())


def check_sensors(seconds: Floats, rates: Floats, field: Floats) -> Agreement | None:
    """None if the field does not follow the gyro in any arrangement. Units are free."""
    pairs = _pairs(seconds, rates, field)
    if pairs is None:
        return None
    turned, middle, change = pairs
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
    angle = float(np.sqrt(np.mean(np.sum(turned**2, axis=1))))
    spans = np.linalg.svd(turned, compute_uv=False)
    return Agreement(
        explained=1 - left,
        rad_s=2 * math.atan(scale * angle / 2) / angle,
        gyro_turn=gyro_turn,
        mag_turn=min(mag_turns, key=changes, default=None),
        one_axis=bool(spans[1] < 0.1 * spans[0]),
    )


def _pairs(seconds: Floats, rates: Floats, field: Floats) -> tuple[Floats, Floats, Floats] | None:
    """For pairs of field samples: the gyro's integral between them, their mean and difference."""
    steps = np.diff(seconds, prepend=seconds[0])
    integral = np.cumsum(steps[:, None] * (rates + np.roll(rates, 1, axis=0)) / 2, axis=0)
    rows = np.flatnonzero(np.isfinite(field).all(axis=1))
    rows = rows[np.diff(field[rows], axis=0, prepend=np.inf).any(axis=1)]  # not a held sample
    if len(rows) < 12:
        return None
    field, integral, seconds = field[rows], integral[rows], seconds[rows]
    swing = np.median(np.linalg.norm(field - field.mean(axis=0), axis=1))
    # Far enough apart to stand clear of noise, judged by the field: the gyro's unit is in doubt.
    lag = 1
    while lag < len(rows) / 16 and np.quantile(_distances(field, lag), 0.75) < 0.25 * swing:
        lag *= 2
    spans, distances = seconds[lag:] - seconds[:-lag], _distances(field, lag)
    usable = (spans <= 1.5 * np.median(spans)) & (distances <= 5 * np.quantile(distances, 0.9))
    first = np.flatnonzero(usable)[:: len(rows) // _MOST_PAIRS + 1]
    turned = integral[first + lag] - integral[first]
    if len(first) < 10 or min(np.abs(turned).max(), distances[first].max(), swing) < 1e-20:
        return None
    middle = (field[first + lag] + field[first]) / 2
    return (
        turned,
        (middle - middle.mean(axis=0)) / swing,
        (field[first + lag] - field[first]) / swing,
    )


def _distances(field: Floats, lag: int) -> Floats:
    return np.linalg.norm(field[lag:] - field[:-lag], axis=1)


def _fit(turned: Floats, middle: Floats, change: Floats) -> tuple[float, float]:
    """The share of `change` left unexplained, and the scale of `turned` that explains the rest."""
    terms = [np.cross(middle, turned), *(np.cross(turned, axis) for axis in np.eye(3))]
    design = np.column_stack([term.ravel() for term in terms])
    solution = np.linalg.lstsq(design, change.ravel())[0]
    left = np.sum((design @ solution - change.ravel()) ** 2) / np.sum(change**2)
    return float(left), float(solution[0])
