"""Body rates from logged angles, such as those of motion capture or an encoder."""

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.numerics.arrays import Floats


def rates_from_angles(time_s: Floats, angles_deg: Floats) -> Floats:
    """In °/s, from roll, pitch and yaw, by central differences, so that they are not delayed."""
    rows = _fresh_rows(angles_deg)
    steps = np.diff(time_s[rows])
    between = turns_deg(angles_deg[rows]) / steps[:, None]
    # Each is the rate in the middle of its step. A line through two neighbours gives it at a row.
    middles = time_s[rows][:-1] + steps / 2
    return np.column_stack([np.interp(time_s, middles, axis) for axis in between.T])


def turns_deg(angles_deg: Floats) -> Floats:
    """From each row to the next, in body axes: the shorter way, unless turns are counted."""
    spans = np.ptp(angles_deg, axis=0)
    if not angles_deg[:, :2].any() and spans[2] > 361:
        steps = np.diff(angles_deg, axis=0)
        if np.abs(np.diff(steps[:, 2])).max(initial=0) < 180:
            return steps
    attitudes = Rotation.from_euler("ZYX", angles_deg[:, ::-1], degrees=True)
    return (attitudes[:-1].inv() * attitudes[1:]).as_rotvec(degrees=True)


def _fresh_rows(angles_deg: Floats) -> np.ndarray:
    """A log that is faster than its sensor repeats each sample. A longer repeat is a rest."""
    starts = np.flatnonzero(np.diff(angles_deg, axis=0, prepend=np.inf).any(axis=1))
    lengths = np.diff(starts, append=len(angles_deg))
    if len(starts) < 4 or (lengths > 1).mean() < 0.1:
        return np.arange(len(angles_deg))
    usual = int(np.ceil(np.median(lengths)))
    rests = lengths > 2 * usual + 1
    return np.union1d(starts, (starts + lengths - usual)[rests])
