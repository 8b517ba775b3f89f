"""The check of magnetometer against gyro blames no sound sensors, and finds crossed axes.

Each log is drawn at random: its motion, sampling, noise, gain error, hard iron and gyro bias.
"""

import math
import sys
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.fitting.sensor_check import check_sensors
from sim_reference.numerics.arrays import Floats

SEEDS = range(4000, 4060)  # the thresholds were set on others
KINDS = ("tumble", "mostly at rest", "short slew", "aliased", "saturated axis", "frozen axis")
_SUBSTEPS = 4


def draw_log(kind: str, seed: int) -> tuple[Floats, Floats, Floats]:
    """Times, rates in °/s and the field in µT."""
    chance = np.random.default_rng(seed)
    step_s = 1.0 if kind == "aliased" else float(chance.choice([0.02, 0.1, 0.5]))
    rows = 3000 if kind == "mostly at rest" else 500
    fine = np.arange(rows * _SUBSTEPS)[:, None] * step_s / _SUBSTEPS
    speed = chance.uniform(130, 700) if kind == "aliased" else chance.uniform(10, 60)
    wobble = np.sin(fine / step_s * chance.uniform(0.01, 0.05, 3) + chance.uniform(0, 6, 3))
    steady = Rotation.random(rng=chance).apply([1, 0, 0])
    rates = speed * (steady + wobble * (0.05 if kind == "aliased" else 0.7))
    if kind == "mostly at rest":
        rates *= fine < fine[-1] * chance.uniform(0.03, 0.15)
    if kind == "short slew":  # critically damped, through 3° to 90°
        lag_s = fine[-1] / chance.uniform(3, 12)
        rates = steady * 3 * 30 ** chance.random() * fine / lag_s**2 * np.exp(-fine / lag_s)
    turns = (rates[:-1] + rates[1:]) / 2 * step_s / _SUBSTEPS
    field = [Rotation.random(rng=chance).apply([45, 0, 0])]
    for matrix in Rotation.from_rotvec(-turns, degrees=True).as_matrix():
        field.append(matrix @ field[-1])
    bias = 1.0 if kind == "short slew" else 0.3
    gyro = rates[::_SUBSTEPS] + chance.normal(0, bias, 3) + chance.normal(0, 0.1, (rows, 3))
    mag = np.array(field[::_SUBSTEPS]) * chance.normal(1, 0.03, 3) + chance.normal(0, 20, 3)
    mag += chance.normal(0, chance.uniform(0.05, 0.5), (rows, 3))
    sensor, axis = (gyro, mag)[seed % 2], chance.integers(3)
    if kind == "saturated axis":
        limit = np.quantile(np.abs(sensor[:, axis]), chance.uniform(0.1, 0.9))
        sensor[:, axis] = sensor[:, axis].clip(-limit, limit)
    if kind == "frozen axis":
        first = max(chance.integers(-200, 400), 0)
        sensor[first:, axis] = sensor[first, axis]
    return fine[::_SUBSTEPS, 0], gyro, mag


def outcome(seconds: Floats, gyro: Floats, mag: Floats) -> str:
    found = check_sensors(seconds, gyro, mag)
    if found is None:
        return "not checked"
    return "agree" if found.aligned and 1 / 1.2 < math.degrees(found.rad_s) < 1.2 else "disagree"


def main() -> int:
    wrong = 0
    for kind in KINDS:
        sound, crossed = Counter[str](), Counter[str]()
        for seed in SEEDS:
            seconds, gyro, mag = draw_log(kind, seed)
            sound[outcome(seconds, gyro, mag)] += 1
            mistake = gyro[:, [1, 0, 2]] if seed % 3 else gyro * [1, 1, -1]
            crossed[outcome(seconds, mistake, mag)] += 1
        print(f"{kind}: axes right {dict(sound)}; axes crossed {dict(crossed)}")
        wrong += sound["disagree"]
    print(f"{wrong} logs with the right axes and unit were blamed (target: none)")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
