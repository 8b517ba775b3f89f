"""A gyro's noise, as its own readings show it."""

import math

import numpy as np

from sim_reference.numerics.arrays import Floats

_MEDIAN_OF_NORMAL = 0.6745


def gyro_noise_deg_s(rates_deg_s: Floats) -> Floats:
    """On each axis. Third differences keep the noise, and lose nearly all smooth motion."""
    if len(rates_deg_s) < 4:
        return np.zeros(3)
    thirds = np.diff(rates_deg_s, 3, axis=0)
    return np.median(np.abs(thirds), axis=0) / _MEDIAN_OF_NORMAL / math.sqrt(20)
