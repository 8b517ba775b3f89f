"""The type of our NumPy arrays, and their root mean square."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
