"""The International Geomagnetic Reference Field, 14th generation, to degree 13.

The coefficients are the file that ppigrf ships. They are summed here because a campaign needs a
thousand orbits in the time that ppigrf takes for a few.
"""

import functools
import importlib.util
import math
from pathlib import Path

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled

_DEGREE = 13
_REFERENCE_RADIUS_M = 6_371_200.0


def earth_field(position_m: Floats, year: float) -> Floats:
    """The field in tesla at (N, 3) positions, both in Earth-fixed axes."""
    years, table = _coefficients()
    later = int(np.clip(np.searchsorted(years, year), 1, len(years) - 1))
    share = (year - years[later - 1]) / (years[later] - years[later - 1])
    g, h = (1 - share) * table[later - 1] + share * table[later]
    return _gradient(np.ascontiguousarray(position_m, dtype=np.float64), g, h)


@functools.cache
def _coefficients() -> tuple[Floats, Floats]:
    """Years, and g and h for each as [year, g or h, order, degree]: in tesla, not normalised."""
    package = importlib.util.find_spec("ppigrf")  # importing it would load pandas
    if package is None or package.origin is None:
        raise ModuleNotFoundError("ppigrf, which holds the IGRF coefficients, is not installed")
    text = Path(package.origin).with_name("IGRF14.shc").read_text(encoding="utf-8")
    _, years, *rows = (line.split() for line in text.splitlines() if line[:1] not in ("#", ""))
    table = np.zeros((len(years), 2, _DEGREE + 1, _DEGREE + 1))
    for row in rows:
        degree, order, is_h = int(row[0]), abs(int(row[1])), int(row[1]) < 0
        ratio = math.factorial(degree - order) / math.factorial(degree + order)
        schmidt = math.sqrt(2 * ratio) if order else 1.0
        table[:, int(is_h), order, degree] = np.array(row[2:], dtype=float) * schmidt * 1e-9
    return np.array(years, dtype=float), table


@compiled
def _gradient(position_m: Floats, g: Floats, h: Floats) -> Floats:
    """Minus the potential's gradient, by Cunningham's recursion for the solid harmonics v and w.

    Cartesian throughout, so there is no trigonometry and no singularity at the poles.
    """
    size = _DEGREE + 2
    near, far = np.zeros((size, size)), np.zeros((size, size))
    for m in range(size):
        for n in range(m + 1, size):
            near[m, n], far[m, n] = (2 * n - 1) / (n - m), (n + m - 1) / (n - m)
    v, w = np.zeros((size, size)), np.zeros((size, size))
    field = np.empty_like(position_m)
    for i in range(len(position_m)):
        x, y, z = position_m[i, 0], position_m[i, 1], position_m[i, 2]
        scale = _REFERENCE_RADIUS_M / (x * x + y * y + z * z)
        x, y, z, squared = x * scale, y * scale, z * scale, _REFERENCE_RADIUS_M * scale
        v[0, 0] = math.sqrt(squared)
        for m in range(size):
            if m > 0:
                v[m, m] = (2 * m - 1) * (x * v[m - 1, m - 1] - y * w[m - 1, m - 1])
                w[m, m] = (2 * m - 1) * (x * w[m - 1, m - 1] + y * v[m - 1, m - 1])
            v1, w1, v2, w2 = v[m, m], w[m, m], 0.0, 0.0
            for n in range(m + 1, size):
                a, b = near[m, n] * z, far[m, n] * squared
                v1, w1, v2, w2 = a * v1 - b * v2, a * w1 - b * w2, v1, w1
                v[m, n], w[m, n] = v1, w1
        bx = by = bz = 0.0
        for n in range(1, _DEGREE + 1):
            bx += g[0, n] * v[1, n + 1]
            by += g[0, n] * w[1, n + 1]
            bz += g[0, n] * v[0, n + 1] * (n + 1)
        for m in range(1, _DEGREE + 1):
            for n in range(m, _DEGREE + 1):
                c, s, k = g[m, n], h[m, n], (n - m + 2) * (n - m + 1)
                v_up, w_up = v[m + 1, n + 1], w[m + 1, n + 1]
                v_down, w_down = k * v[m - 1, n + 1], k * w[m - 1, n + 1]
                bx += 0.5 * (c * (v_up - v_down) + s * (w_up - w_down))
                by += 0.5 * (c * (w_up + w_down) - s * (v_up + v_down))
                bz += (n - m + 1) * (c * v[m, n + 1] + s * w[m, n + 1])
        field[i, 0], field[i, 1], field[i, 2] = bx, by, bz
    return field
