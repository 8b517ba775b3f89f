"""How a scenario's key, and each way in which it may be wrong, is described to the fit."""

from dataclasses import dataclass
from typing import NamedTuple

from sim_reference.numerics.arrays import Floats


class FitKey(NamedTuple):
    name: str  # of all its parts together
    unit: str = ""  # shown beside the sigma of a plain number that was held
    least: float | None = None
    is_torque: bool = False  # knowing it gives the inertia's size
    # In prior sigmas, how far a healthy bench may be from the scenario. 0: findings hold it fixed.
    healthy_spread: float = 0.0
    needs_motion: bool = False  # it acts only through motion that the gyro's noise can mimic
    numbered: bool = False  # its parts are 1, 2, 3 …, and not x, y and z


@dataclass(frozen=True, eq=False)
class Unknown:
    """One way in which a value may differ from the scenario's: by some amount of `unit`."""

    key: str
    name: str
    unit: Floats  # shaped like the key's value; its assumed prior standard deviation
    run: int | None = None  # the one run to which it belongs
    # For a term that a scenario usually leaves out: its size in units, on a rig that does have it.
    if_present: float = 0.0
