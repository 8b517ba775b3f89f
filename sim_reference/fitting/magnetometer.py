"""What the magnetometer says of the gyro, of the magnetorquers, and of the field in the lab."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis.replay import GYRO_BIAS, GYRO_EXCESS, HARD_IRON
from sim_reference.analysis.run_data import RunData, running_integral
from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums
from sim_reference.fitting.sway import without_sideways_noise
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import DUTIES, FIELDS, Telemetry

_LEAST_PAIRS = 8
_LARGEST_TURN = 1.0  # radians between two samples
_LEAST_NOISE_UT = 0.005
# Weak: a bias of 2 °/s, a scale error of 10 %, 100 µT of hard iron, 10 µT from each magnetorquer.
_PRIOR_SIGMAS = np.repeat([2, 0.1, 100, 10], [3, 3, 3, 9])
_FIRST_TORQUER = 9


@dataclass(frozen=True, eq=False)
class Samples:
    """Each reading of the magnetometer, once."""

    rows: np.ndarray  # where it first shows
    time_s: Floats
    field_ut: Floats

    def only(self, which: np.ndarray) -> "Samples":
        return Samples(self.rows[which], self.time_s[which], self.field_ut[which])


@dataclass(frozen=True, eq=False)
class FieldRotation:
    """What shows in how the field turns against the gyro."""

    equations: NormalEquations  # of the sensors' errors, and then of the magnetorquers' fields
    torquer_field_ut: float  # rms on an axis, of the steps between samples that follow the pulses
    torquer_field_sigmas: float  # by how far that is beyond chance
    noise_ut: float  # of those steps, where they are quietest

    def sensor_errors(self, prior_sigmas: Floats | None = None) -> tuple[Floats, Floats]:
        """As `ParameterSet` has them, with their covariance."""
        sigmas, every = _PRIOR_SIGMAS.copy(), list(range(len(_PRIOR_SIGMAS)))
        if prior_sigmas is not None:
            sigmas[:_FIRST_TORQUER] = prior_sigmas
        equations, own = replace(self.equations, priors=sigmas**-2), slice(_FIRST_TORQUER)
        return equations.solve(every)[own], equations.covariance(every)[own, own]


def field_samples(telemetry: Telemetry) -> Samples:
    if not telemetry.has(*FIELDS):
        return Samples(np.empty(0, dtype=int), np.empty(0), np.empty((0, 3)))
    field, time = telemetry.stack(FIELDS), telemetry.time_s
    rows = np.flatnonzero(np.isfinite(field).all(axis=1))
    if telemetry.has("mag_age_ms"):
        age = np.nan_to_num(telemetry["mag_age_ms"]) / 1000
        time = time - age
        rows = rows[age[rows] < 1.5]
        rows = rows[np.diff(time[rows], prepend=-np.inf) > 0.01]
        rows = rows[time[rows] >= telemetry.time_s[0]]
    else:
        rows = rows[np.diff(field[rows], axis=0, prepend=np.inf).any(axis=1)]
    return Samples(rows, time[rows], field[rows])


def field_rotation(data: RunData, samples: Samples) -> FieldRotation | None:
    """In a steady field, each sample is the one before, turned back by the gyro.

    The rest is regressed on gyro bias and scale, hard iron, and the magnetorquers' last pulses.
    """
    if len(samples.rows) <= _LEAST_PAIRS:
        return None
    time, rates = data.time_s, np.radians(without_sideways_noise(data))
    angles = [np.interp(samples.time_s, time, axis) for axis in running_integral(time, rates).T]
    turn, spans = np.diff(angles).T, np.diff(samples.time_s)
    breaks = np.cumsum(data.invalid | data.restarts)
    earlier = np.searchsorted(time, samples.time_s[:-1], "right") - 1
    sound = breaks[samples.rows[1:]] == breaks[earlier]
    sound &= (spans < 2.5 * np.median(spans)) & (np.linalg.norm(turn, axis=1) < _LARGEST_TURN)
    if sound.sum() < _LEAST_PAIRS:
        return None
    pulses, starts = _last_pulses(data.telemetry, samples), block_starts(sound, 20)
    readings, every = 3 * np.add.reduceat(sound, starts), list(range(len(_PRIOR_SIGMAS)))
    errors, noise = np.zeros(len(every)), _LEAST_NOISE_UT
    for _ in range(2):  # the second time about the sensors' errors as first found
        columns = _regressors(samples.field_ut, turn, spans, pulses, errors)
        blocks = block_sums((column * sound[:, None] for column in columns), starts)
        equations = NormalEquations(blocks / noise**2, errors, _PRIOR_SIGMAS**-2)
        steps = [
            np.r_[errors - equations.solve(free), 1] for free in (every, every[:_FIRST_TORQUER])
        ]
        with_torquers, without = (np.maximum(step @ blocks @ step, 0.0) for step in steps)
        noise = max(math.sqrt(with_torquers.sum() / (readings.sum() - len(every))), _LEAST_NOISE_UT)
        equations = replace(equations, blocks=blocks / noise**2)
        errors = np.r_[equations.solve(every)[:_FIRST_TORQUER], errors[_FIRST_TORQUER:]]
    by_torquers = max(without.sum() - with_torquers.sum(), 0.0)
    return FieldRotation(
        equations,
        math.sqrt(by_torquers / readings.sum()),
        math.sqrt(by_torquers) / noise,
        min(noise, math.sqrt(np.quantile(without / readings, 0.15))),
    )


def _regressors(
    readings_ut: Floats, turn: Floats, spans_s: Floats, pulses: Floats, errors: Floats
) -> Iterator[Floats]:
    """What a unit of each unknown adds to each step between samples; last, those steps."""
    field, per_deg_s = readings_ut - errors[HARD_IRON], np.radians(spans_s)[:, None]
    true_turn = turn * (1 - errors[GYRO_EXCESS]) - per_deg_s * errors[GYRO_BIAS]
    back, half = Rotation.from_rotvec(-true_turn), Rotation.from_rotvec(-true_turn / 2)

    def unexplained(reading: Floats) -> Floats:
        return reading[1:] - back.apply(reading[:-1])

    # A gyro that reads too much, by a small turn midway, leaves the field ahead by that turn.
    axes = [np.cross(half.apply(axis), field[1:]) for axis in np.eye(3)]
    yield from (per_deg_s * axis for axis in axes)
    yield from (turn[:, [at]] * axis for at, axis in enumerate(axes))
    yield from (unexplained(np.tile(axis, (len(field), 1))) for axis in np.eye(3))
    yield from (unexplained(np.outer(pulse, axis)) for axis in np.eye(3) for pulse in pulses.T)
    yield unexplained(field)


def level_and_upright(data: RunData, samples: Samples, up: Floats) -> tuple[Floats, Floats]:
    """Each sample's horizontal strength and vertical part, given the vertical at each row."""
    at = np.column_stack([np.interp(samples.time_s, data.time_s, axis) for axis in up.T])
    upright = np.sum(samples.field_ut * at, axis=1)
    return np.linalg.norm(samples.field_ut - upright[:, None] * at, axis=1), upright


def _last_pulses(telemetry: Telemetry, samples: Samples) -> Floats:
    """For each sample, the sign of each magnetorquer's latest pulse before it."""
    if not telemetry.has(*DUTIES):
        return np.zeros_like(samples.field_ut)
    signs = np.sign(np.nan_to_num(telemetry.stack(DUTIES)))
    latest = np.maximum.accumulate(np.where(signs != 0, np.arange(len(signs))[:, None], 0), axis=0)
    rows = np.searchsorted(telemetry.time_s, samples.time_s, "right") - 1
    return np.take_along_axis(signs, latest[rows], axis=0)
