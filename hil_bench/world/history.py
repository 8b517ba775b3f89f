"""The table's true motion, kept for `tumble run --truth`."""

from array import array

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.numerics.arrays import Floats
from sim_reference.plant import model as m
from sim_reference.simulator.telemetry import ANGLES, RATES


class History:
    """The state after each step of the plant. Keeping it does not change those steps."""

    def __init__(self) -> None:
        self._rows = array("d")

    def add(self, now: float, state: Floats) -> None:
        self._rows.append(now)
        self._rows.extend(state[m.ATTITUDE : m.ATTITUDE + 4].tolist())
        self._rows.extend(state[m.RATE : m.RATE + 3].tolist())

    def at(self, bench_time_s: Floats) -> dict[str, Floats]:
        """Rates and angles, named as in the telemetry."""
        time, *parts = np.array(self._rows).reshape(-1, 8).T
        values = np.column_stack([np.interp(bench_time_s, time, part) for part in parts])
        attitude = Rotation.from_quat(values[:, :4], scalar_first=True)
        angles = attitude.as_euler("ZYX", degrees=True)[:, ::-1]
        return dict(zip((*RATES, *ANGLES), (*np.degrees(values[:, 4:]).T, *angles.T), strict=True))
