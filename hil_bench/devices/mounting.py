"""A gyro and a magnetometer as they sit in the cube, each with axes of its own."""

from collections.abc import Sequence

from hil_bench.world.sensors import Sensors

ALIGNED = (0, 1, 1, 1, 2, 1)


class MountedSensors:
    """An axis map has, for the sensor's x, y and z in turn, the cube's axis and a sign."""

    def __init__(
        self, world: Sensors, gyro_axes: Sequence[int] = ALIGNED, mag_axes: Sequence[int] = ALIGNED
    ) -> None:
        self.world = world
        self._gyro_axes, self._mag_axes = gyro_axes, mag_axes

    def rate_deg_s(self, now: float) -> list[float]:
        return _in_own_axes(self.world.rate_deg_s(now), self._gyro_axes)

    def field_ut(self, now: float) -> list[float]:
        return _in_own_axes(self.world.field_ut(now), self._mag_axes)


def _in_own_axes(vector: list[float], axes: Sequence[int]) -> list[float]:
    return [vector[axes[0]] * axes[1], vector[axes[2]] * axes[3], vector[axes[4]] * axes[5]]
