"""The body as its own sensors see it.

A scenario is written in body axes. Sensors and actuators sit in the satellite's cube, which
`table.mount_deg` may turn against those axes. The board, the plant and telemetry use cube axes.
"""

import functools
from dataclasses import dataclass

import numpy as np

from flight_sw.control.attitude import get_angles
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import Vec, compose, from_angles, rotate
from sim_reference.scenario.sections import ZERO, Body, Table


@dataclass(frozen=True, eq=False)
class Cube:
    """Its arrays are shared, so they must not be changed."""

    from_body: Floats  # the matrix that takes a vector from body axes to cube axes
    inertia: Floats
    attitude_deg: Vec  # at release
    rate_deg_s: Vec


@functools.lru_cache(maxsize=16)
def cube_of(body: Body, table: Table | None) -> Cube:
    if table is None or table.mount_deg == ZERO:
        return Cube(np.eye(3), body.inertia, body.attitude_deg, body.rate_deg_s)
    mount = from_angles(table.mount_deg)
    from_body = np.array([rotate(mount, tuple(axis)) for axis in np.eye(3)])
    angles = np.zeros(3)
    get_angles(angles, np.array(compose(from_angles(body.attitude_deg), mount)))
    return Cube(
        from_body,
        from_body @ body.inertia @ from_body.T,
        tuple(np.degrees(angles).tolist()),
        tuple((from_body @ body.rate_deg_s).tolist()),
    )
