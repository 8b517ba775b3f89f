"""What the magnetometer says of the gyro, of the magnetorquers, and of the field in the lab."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums
from sim_reference.fitting.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import DUTIES, FIELDS, Telemetry

_LEAST_PAIRS = 8
_LARGEST_TURN = 1.0  # radians between two samples
_LEAST_NOISE_UT = 0.005
# Weak: a bias of 2 °/s, a scale error of 2 %, 100 µT of hard iron, 10 µT from each magnetorquer.
_PRIORS = 1 / np.repeat([2, 0.02, 100, 10], [3, 1, 3, 9]) ** 2
_FIRST_TORQUER = 7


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

    gyro_bias_deg_s: Floats
    gyro_bias_sigma_deg_s: Floats
    rod_field_ut: (
        float  # rms on an axis of the steps between samples that follow the magnetorquers' pulses
    )
    torquer_field_sigmas: float  # by how far that is beyond chance
    noise_ut: float  # of those steps, where they are quietest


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


def turning(data: RunData, samples: Samples) -> FieldRotation | None:
    """In a steady field, each sample is the one before, turned back by the gyro.

    The rest is regressed on gyro bias and scale, hard iron, and the magnetorquers' last pulses.
    """
    if len(samples.rows) <= _LEAST_PAIRS:
        return None
    time, rates = data.time_s, np.radians(data.telemetry.rates_deg_s)
    sums = np.cumsum(np.diff(time)[:, None] * (rates[1:] + rates[:-1]) / 2, axis=0)
    angles = [np.interp(samples.time_s, time, np.r_[0, axis]) for axis in sums.T]
    turn, spans = np.diff(angles).T, np.diff(samples.time_s)
    breaks = np.cumsum(data.invalid | data.restarts)
    earlier = np.searchsorted(time, samples.time_s[:-1], "right") - 1
    sound = breaks[samples.rows[1:]] == breaks[earlier]
    sound &= (spans < 2.5 * np.median(spans)) & (np.linalg.norm(turn, axis=1) < _LARGEST_TURN)
    if sound.sum() < _LEAST_PAIRS:
        return None
    back = Rotation.from_rotvec(-turn)

    def unexplained(reading: Floats) -> Floats:
        return reading[1:] - back.apply(reading[:-1])

    field, pulses = samples.field_ut, _last_pulses(data.telemetry, samples)
    # A gyro that reads too much, by a small turn midway, leaves the field ahead by that turn.
    half = Rotation.from_rotvec(-turn / 2)
    ahead = [np.radians(spans)[:, None] * half.apply(axis) for axis in np.eye(3)] + [turn]
    columns = [np.cross(excess, field[1:]) for excess in ahead]
    columns += [unexplained(np.tile(axis, (len(field), 1))) for axis in np.eye(3)]
    columns += [unexplained(np.outer(pulse, axis)) for axis in np.eye(3) for pulse in pulses.T]
    columns.append(unexplained(field))
    starts = block_starts(sound, 20)
    blocks = block_sums((column * sound[:, None] for column in columns), starts)
    readings = 3 * np.add.reduceat(sound, starts)
    zeros = np.zeros(len(_PRIORS))

    def left_by(free: list[int]) -> Floats:
        step = np.r_[-NormalEquations(blocks / _LEAST_NOISE_UT**2, zeros, _PRIORS).solve(free), 1]
        return np.maximum(step @ blocks @ step, 0.0)

    every = list(range(len(_PRIORS)))
    with_torquers, without = left_by(every), left_by(every[:_FIRST_TORQUER])
    noise = max(math.sqrt(with_torquers.sum() / (readings.sum() - len(every))), _LEAST_NOISE_UT)
    by_torquers = max(without.sum() - with_torquers.sum(), 0.0)
    equations = NormalEquations(blocks / noise**2, zeros, _PRIORS)
    return FieldRotation(
        equations.solve(every)[:3],
        equations.sigmas(every)[:3],
        math.sqrt(by_torquers / readings.sum()),
        math.sqrt(by_torquers) / noise,
        min(noise, math.sqrt(np.quantile(without / readings, 0.15))),
    )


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
