"""The gyro and the magnetometer: what they read, whichever way it is then sent."""

import math
from collections.abc import Sequence

import numpy as np

from hil_bench.world.random_vectors import random_vectors
from hil_bench.world.table import VirtualTable
from hil_bench.world.truth import Truth
from sim_reference.numerics.rotations import Quat, compose
from sim_reference.scenario.faults import Fault

_REFERENCE_NOISE_DEG = 0.01
_OFF_SCALE = 1e6


class Sensors:
    def __init__(self, table: VirtualTable, truth: Truth, rng: np.random.Generator) -> None:
        virtual = truth.scenario.virtual
        self.has_reference = virtual.attitude_reference
        self.silent = False
        self._has_tachometers = virtual.wheel_tachometers
        self._table = table
        gyro, mag, reference = rng.spawn(3)
        self._gyro_noise = random_vectors(gyro, virtual.gyro_noise_deg_s)
        self._mag_noise = random_vectors(mag, virtual.mag_noise_ut)
        self._half_angles = random_vectors(reference, math.radians(_REFERENCE_NOISE_DEG) / 2)
        self._gyro_bias = truth.gyro_bias_deg_s.tolist()
        self._mag_bias = truth.mag_bias_ut.tolist()
        self._rate = self._field = [0.0, 0.0, 0.0]
        self._faults: dict[str, Fault] = {}

    def apply_faults(self, faults: Sequence[Fault]) -> None:
        self._faults = {fault.kind: fault for fault in faults}
        self.silent = "can_silent" in self._faults

    def rate_deg_s(self, now: float) -> list[float]:
        if "gyro_frozen" not in self._faults:
            parts = zip(self._table.rate(now), self._gyro_bias, next(self._gyro_noise), strict=True)
            self._rate = [math.degrees(true) + bias + error for true, bias, error in parts]
        return self._saturated(self._rate, "gyro_saturated")

    def field_ut(self, now: float) -> list[float]:
        if "mag_frozen" not in self._faults:
            remanence = self._faults["rod_field"].size if "rod_field" in self._faults else 0.0
            tesla = self._table.field(now, remanence)
            parts = zip(tesla, self._mag_bias, next(self._mag_noise), strict=True)
            self._field = [true * 1e6 + bias + error for true, bias, error in parts]
        return self._saturated(self._field, "mag_saturated")

    def attitude(self, now: float) -> Quat:
        x, y, z = next(self._half_angles)
        return compose(self._table.attitude(now), (1.0, x, y, z))

    def wheel_rpm(self, now: float) -> list[float]:
        """Empty without tachometers."""
        return self._table.wheel_speeds_rpm(now) if self._has_tachometers else []

    def _saturated(self, reading: list[float], kind: str) -> list[float]:
        if kind not in self._faults:
            return reading
        faulty = self._faults[kind].axis
        return [_OFF_SCALE if axis == faulty else v for axis, v in zip("xyz", reading, strict=True)]
