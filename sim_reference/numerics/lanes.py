"""Scratch memory for the batch kernels."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


def aligned(size: int, kind: DTypeLike) -> NDArray[Any]:
    """Zeros that begin on a cache line. Wide loads that straddle two cost half as much again."""
    raw = np.zeros(size * np.dtype(kind).itemsize + _CACHE_LINE, dtype=np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][: len(raw) - _CACHE_LINE].view(kind)


def _registers(_: Any, count: Any) -> Any:
    """In compiled code, `count` (a constant) floats on the stack, in place of an array.

    The compiler keeps them in registers, so a loop over lanes that calls it still vectorises.
    """

    def build(context: Any, builder: Any, *_: Any) -> Any:
        kind = context.get_value_type(types.float64)
        return cgutils.alloca_once(builder, kind, count.literal_value)

    return types.CPointer(types.float64)(count), build


registers: Any = intrinsic(prefer_literal=True)(_registers)
