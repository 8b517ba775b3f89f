"""B-dot detumbling, after Bohlouri, Haghighi and Seyedzamani, Journal of Space Science and
Technology 12(4), 2019/20. Vectors are in body axes, in tesla and rad/s.
"""

from flight_sw.control.hold import is_held, time_below
from flight_sw.control.torquer_cycle import cycle_ms, is_usable
from flight_sw.dictionary.parameters import index_of
from flight_sw.vectors import norm, scale, sub

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector

_GAIN = index_of("bdot.gain_a_m2_s")
_EXIT_RATE = index_of("bdot.exit_rate_deg_s")
_EXIT_HOLD = index_of("bdot.exit_hold_s")


def time_below_exit_rate(below_ms: int, rate: "Readable", step_ms: int, p: "Vector") -> int:
    return time_below(below_ms, rate, p[_EXIT_RATE], step_ms)


def is_detumbled(below_ms: int, p: "Vector") -> bool:
    return is_held(below_ms, p[_EXIT_HOLD])


def dipole(
    field: "Readable", previous: "Vector", acting: bool, below_ms: int, p: "Vector"
) -> "tuple[float, float, float]":
    """m = -K Ḃ / ‖B‖ in A·m², if the sequencer is `acting` and the body is not yet detumbled.

    `previous` holds the sample of the cycle before, and is updated. So a sample that is not usable
    costs its own cycle and the next.
    """
    demand = (0.0, 0.0, 0.0)
    if acting and is_usable(previous, p) and not is_detumbled(below_ms, p):
        demand = scale(sub(field, previous), -p[_GAIN] / norm(field) * (1000 / cycle_ms(p)))
    for axis in range(3):
        previous[axis] = field[axis]
    return demand
