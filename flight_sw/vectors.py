"""Vectors of three numbers, for control laws. Each result is a new tuple."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Triple = tuple[float, float, float]


def add(a: "Any", b: "Any") -> "Triple":
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def sub(a: "Any", b: "Any") -> "Triple":
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: "Any", factor: float) -> "Triple":
    return a[0] * factor, a[1] * factor, a[2] * factor


def dot(a: "Any", b: "Any") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: "Any", b: "Any") -> "Triple":
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def norm(a: "Any") -> float:
    return sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])
