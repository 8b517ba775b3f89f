"""Infers the wiring of three magnetorquers, or three coils, from their fields at a magnetometer."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sim_reference.numerics.arrays import Floats

AXES = "xyz"
# The dipole formula, a ruler and a table held by hand are each good to some ten degrees.
TOLERANCE_DEG = 30.0
_NOISES = 8  # a response is so many times the noise of one sample, or it is none
_LEAST_UT = 0.1
_ONE_WAY = 0.25  # of the stronger direction


@dataclass(frozen=True, eq=False)
class Response:
    """The change of the field in µT, driven forward and backward; None for a way it cannot go."""

    forward: Floats | None
    backward: Floats | None

    @property
    def ways(self) -> list[Floats]:
        """Each as if it had been forward."""
        signed = ((1, self.forward), (-1, self.backward))
        return [sign * field for sign, field in signed if field is not None]

    @property
    def field(self) -> Floats:
        return np.mean(self.ways, axis=0)

    @property
    def size(self) -> float:
        return math.hypot(*self.field)


@dataclass(frozen=True)
class Wiring:
    """`axis` and `sign` say whose field it made. They count if `kind` is "matches"."""

    kind: Literal["dead", "one way", "alive", "unexpected", "ambiguous", "matches"]
    axis: int = 0
    sign: int = 1


def wiring_of(
    response: Response, expected: Floats | None, noise_ut: float, least_ut: float
) -> Wiring:
    """`expected` has a row for each axis. A field under `least_ut` is that of the leads alone."""
    sizes = [math.hypot(*way) for way in response.ways]
    if max(sizes) < max(_NOISES * noise_ut, _LEAST_UT, least_ut):
        return Wiring("dead")
    if response.size < (1 + _ONE_WAY) / 2 * max(sizes):
        return Wiring("one way")
    if expected is None:
        return Wiring("alive")
    cosines = expected @ response.field / np.linalg.norm(expected, axis=1) / response.size
    near = np.flatnonzero(np.abs(cosines) > math.cos(math.radians(TOLERANCE_DEG)))
    if len(near) != 1:
        return Wiring("ambiguous" if len(near) else "unexpected")
    return Wiring("matches", int(near[0]), int(np.sign(cosines[near[0]])))


def vector_text(values: Floats, decimals: int = 1) -> str:
    return f"[{', '.join(f'{value:z.{decimals}f}' for value in values)}]"
