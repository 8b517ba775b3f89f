"""Control laws: functions of numbers and flat arrays, run by the board and compiled by numba."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Readable(Protocol):
        """A `Vector`, or a tuple."""

        def __getitem__(self, __index: int) -> Any: ...

    class Vector(Readable, Protocol):
        """An `array("f")` on the board, a NumPy array in compiled code."""

        def __setitem__(self, __index: int, __value: Any) -> None: ...
