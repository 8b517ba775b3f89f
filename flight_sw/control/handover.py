"""Handing over from a mode that slows the body to the next, once it is slow enough."""

from flight_sw.control.hold import NOT_BELOW, is_held, time_below
from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from flight_sw.dictionary.parameters import index_of
from flight_sw.dictionary.states import HANDING_OVER, SAFE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector

NEXT = index_of("handover.mode")
_RATE = index_of("handover.rate_below_deg_s")
_HOLD = index_of("handover.hold_s")


def slow_time(slow_ms: int, mode: int, rate: "Readable", p: "Vector") -> int:
    """For how long the body has been slow enough to hand over. Called with each telemetry frame."""
    if p[NEXT] != SAFE and p[NEXT] != mode and mode in HANDING_OVER:
        return time_below(slow_ms, rate, p[_RATE], TELEMETRY_PERIOD_MS)
    return NOT_BELOW


def is_due(slow_ms: int, p: "Vector") -> bool:
    return is_held(slow_ms, p[_HOLD])
