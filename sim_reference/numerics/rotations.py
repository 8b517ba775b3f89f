"""Vectors and quaternions as tuples, for plain and compiled code alike.

The convention is that of `flight_sw.control.attitude`.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from flight_sw.control.attitude import set_angles
from flight_sw.vectors import cross, dot

Vec: TypeAlias = tuple[float, float, float]
Quat: TypeAlias = tuple[float, float, float, float]


def add(a: Vec, b: Vec, scale: float) -> Vec:
    """a + scale × b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


def rotate(q: Quat, v: Vec) -> Vec:
    """From body axes to lab axes."""
    axis = (q[1], q[2], q[3])
    turn = cross(axis, v)
    return add(add(v, turn, 2 * q[0]), cross(axis, turn), 2.0)


def rotate_back(q: Quat, v: Vec) -> Vec:
    """From lab axes to body axes."""
    return rotate((-q[0], q[1], q[2], q[3]), v)


def from_angles(degrees: Sequence[float]) -> Quat:
    """From roll, pitch and yaw."""
    q = [0.0] * 4
    set_angles(q, *map(math.radians, degrees))
    return q[0], q[1], q[2], q[3]


def compose(a: Quat, b: Quat) -> Quat:
    """a ⊗ b: turn by `b`, then by `a`."""
    u, v = (a[1], a[2], a[3]), (b[1], b[2], b[3])
    x, y, z = add(add(cross(u, v), v, a[0]), u, b[0])
    return a[0] * b[0] - dot(u, v), x, y, z
