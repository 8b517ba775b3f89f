"""Holding the rate below a limit: for B-dot's exit, a hand-over, and the end of a simulation."""

from math import degrees

from flight_sw.vectors import norm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable

NOT_BELOW = -1


def time_below(below_ms: int, rate: "Readable", limit_deg_s: float, step_ms: int) -> int:
    """The time since the first of the samples that have all been below, one sample later."""
    if not degrees(norm(rate)) < limit_deg_s:
        return NOT_BELOW
    return 0 if below_ms == NOT_BELOW else below_ms + step_ms


def is_held(below_ms: int, hold_s: float) -> bool:
    return below_ms > hold_s * 1000 - 0.5
