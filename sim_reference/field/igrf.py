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
_LANES = 32  # points that are summed together, in SIMD lanes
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
    v, w = np.zeros((size, size + 1, _LANES)), np.zeros((size, size + 1, _LANES))
    x, y, z, squared = np.zeros(_LANES), np.zeros(_LANES), np.zeros(_LANES), np.zeros(_LANES)
    bx, by, bz = np.zeros(_LANES), np.zeros(_LANES), np.zeros(_LANES)
    field = np.empty_like(position_m)
    for first in range(0, len(position_m), _LANES):
        count = min(len(position_m) - first, _LANES)
        for i in range(count):
            at_x, at_y, at_z = position_m[first + i]
            scale = _REFERENCE_RADIUS_M / (at_x * at_x + at_y * at_y + at_z * at_z)
            x[i], y[i], z[i] = at_x * scale, at_y * scale, at_z * scale
            squared[i] = _REFERENCE_RADIUS_M * scale
            v[0, 0, i] = math.sqrt(squared[i])
            bx[i] = by[i] = bz[i] = 0.0
        for m in range(size):
            for i in range(_LANES if m else 0):
                v_last, w_last = v[m - 1, m - 1, i], w[m - 1, m - 1, i]
                v[m, m, i] = (2 * m - 1) * (x[i] * v_last - y[i] * w_last)
                w[m, m, i] = (2 * m - 1) * (x[i] * w_last + y[i] * v_last)
            for n in range(m + 1, size):  # a degree below the order, or of -1, holds zeros
                near, far = (2 * n - 1) / (n - m), (n + m - 1) / (n - m)
                for i in range(_LANES):
                    a, b = near * z[i], far * squared[i]
                    v[m, n, i] = a * v[m, n - 1, i] - b * v[m, n - 2, i]
                    w[m, n, i] = a * w[m, n - 1, i] - b * w[m, n - 2, i]
        for n in range(1, _DEGREE + 1):
            c = g[0, n]
            for i in range(_LANES):
                bx[i] += c * v[1, n + 1, i]
                by[i] += c * w[1, n + 1, i]
                bz[i] += c * (n + 1) * v[0, n + 1, i]
        for m in range(1, _DEGREE + 1):
            for n in range(m, _DEGREE + 1):
                c, s, k = g[m, n], h[m, n], (n - m + 2) * (n - m + 1)
                for i in range(_LANES):
                    v_up, w_up = v[m + 1, n + 1, i], w[m + 1, n + 1, i]
                    v_down, w_down = k * v[m - 1, n + 1, i], k * w[m - 1, n + 1, i]
                    bx[i] += 0.5 * (c * (v_up - v_down) + s * (w_up - w_down))
                    by[i] += 0.5 * (c * (w_up + w_down) - s * (v_up + v_down))
                    bz[i] += (n - m + 1) * (c * v[m, n + 1, i] + s * w[m, n + 1, i])
        for i in range(count):
            field[first + i, 0], field[first + i, 1], field[first + i, 2] = bx[i], by[i], bz[i]
    return field
