"""Attitude from the gyro.

The project's one convention: a quaternion is scalar first and turns body vectors into lab
vectors. Angles are yaw about z, then pitch about the new y, then roll about the new x, in radians.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector


def set_angles(q: "Vector", roll: float, pitch: float, yaw: float) -> None:
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    q[0] = cr * cp * cy + sr * sp * sy
    q[1] = sr * cp * cy - cr * sp * sy
    q[2] = cr * sp * cy + sr * cp * sy
    q[3] = cr * cp * sy - sr * sp * cy


def get_angles(angles: "Vector", q: "Readable") -> None:
    """Fills `angles` with roll, pitch and yaw."""
    w, x, y, z = q[0], q[1], q[2], q[3]
    angles[0] = math.atan2(w * x + y * z, 0.5 - x * x - y * y)
    angles[1] = math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))
    angles[2] = math.atan2(w * z + x * y, 0.5 - y * y - z * z)


def propagate(q: "Vector", before: "Vector", rate: "Vector", step: float) -> None:
    """Turns `q` by the mean of two body rates taken `step` seconds apart."""
    quarter = step / 4
    a = (before[0] + rate[0]) * quarter
    b = (before[1] + rate[1]) * quarter
    c = (before[2] + rate[2]) * quarter
    squared = a * a + b * b + c * c
    s = 1 - squared / 3 - squared * squared / 45  # half angle × its cotangent
    w, x, y, z = q[0], q[1], q[2], q[3]
    _store_unit(
        q,
        w * s - x * a - y * b - z * c,
        x * s + w * a + y * c - z * b,
        y * s + w * b + z * a - x * c,
        z * s + w * c + x * b - y * a,
    )


def follow(q: "Vector", reference: "Vector", share: float) -> None:
    """Moves `q` about `share` of the way to `reference`, the short way round."""
    keep = 1 - share
    if q[0] * reference[0] + q[1] * reference[1] + q[2] * reference[2] + q[3] * reference[3] < 0:
        keep = -keep
    _store_unit(
        q,
        keep * q[0] + share * reference[0],
        keep * q[1] + share * reference[1],
        keep * q[2] + share * reference[2],
        keep * q[3] + share * reference[3],
    )


def _store_unit(q: "Vector", w: float, x: float, y: float, z: float) -> None:
    scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
    q[0] = w * scale
    q[1] = x * scale
    q[2] = y * scale
    q[3] = z * scale
