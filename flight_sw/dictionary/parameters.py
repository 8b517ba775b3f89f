"""The board's parameters, each a float32.

Laws take them all as one flat array `p`, in the units that the names give.
"""

import struct
from array import array

from flight_sw.dictionary.parameter_table import PARAMETERS, Parameter  # noqa: F401

# What the board keeps of the table.
COUNT = len(PARAMETERS)
NAMES = " ".join([row.name for row in PARAMETERS])
_DEFAULTS = b"".join([struct.pack("<f", row.default) for row in PARAMETERS])
_RANGES = b"".join([struct.pack("<ff", row.low, row.high) for row in PARAMETERS])
_IS_CHOICE = bytes([bool(row.choices) for row in PARAMETERS])


def index_of(name: str) -> int:
    return NAMES.count(" ", 0, (" " + NAMES + " ").index(" " + name + " "))


def defaults() -> "array[float]":
    return array("f", _DEFAULTS)


def allows(index: int, value: float) -> bool:
    """Whether parameter `index` may take `value`, both rounded as they are on the air."""
    if not 0 <= index < COUNT:
        return False
    rounded = array("f", (value,))[0]
    low, high = struct.unpack_from("<ff", _RANGES, 8 * index)
    return low <= rounded <= high and not (_IS_CHOICE[index] and rounded % 1)
