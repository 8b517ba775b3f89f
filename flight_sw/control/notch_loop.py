"""The notch in the loop: on one axis, fixed or tracking the estimated frequency."""

from math import atan, pi

from flight_sw.control import thruster_memory as m
from flight_sw.control.frequency_estimator import ESTIMATOR_SIZE, estimate_frequency
from flight_sw.control.notch import notch, settle, warped
from flight_sw.dictionary.parameters import index_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector

NO_NOTCH, FIXED, ADAPTIVE = range(3)
_NOTCH = index_of("notch.kind")
_NOTCH_AXIS = index_of("notch.axis")
_NOTCH_FREQUENCY = index_of("notch.frequency_rad_s")
_NOTCH_WIDTH = index_of("notch.width_rad_s")
_FORGETTING = index_of("notch.forgetting")
_CENTRE_RATIO = index_of("notch.centre_ratio")
_INERTIA = index_of("notch.inertia_kg_m2")


def tune_notch(p: "Vector", memory: m.Memory) -> None:
    """A new frequency or kind starts the estimate afresh."""
    values, tick = memory.values, memory.values[m.TICK]
    highest = 0.9 * pi / tick  # the tangent turns over at half the tick rate
    values[m.WIDTH] = warped(min(p[_NOTCH_WIDTH], highest), tick)
    guess = values[m.GUESS]
    values[m.GUESS] = warped(min(p[_NOTCH_FREQUENCY], highest), tick)
    if values[m.GUESS] != guess or (p[_NOTCH] != ADAPTIVE and values[m.CENTRE] != guess):
        values[m.CENTRE] = values[m.GUESS]
        for index in range(ESTIMATOR_SIZE):
            memory.estimator[index] = 0.0


def apply_notch(p: "Vector", memory: m.Memory, rates: "Readable") -> None:
    """Filters the flexible mode out of the rate and, since it is the rate's integral, the angle."""
    if p[_NOTCH] == NO_NOTCH:
        memory.counts[m.FILTERING] = 0
        return
    values, axis = memory.values, int(p[_NOTCH_AXIS])
    rate = rates[axis]
    if not memory.counts[m.FILTERING]:
        memory.counts[m.FILTERING] = 1
        values[m.LAST_RATE] = rate
        settle(values[m.RATE_ERROR + axis], values, m.RATE_NOTCH)
        settle(0.0, values, m.ERROR_NOTCH)
    if p[_NOTCH] == ADAPTIVE:
        # A notch below the mode gives phase lead there, which makes up for a lagging actuator.
        values[m.CENTRE] = p[_CENTRE_RATIO] * estimate_frequency(
            rate - values[m.LAST_RATE],
            values[m.FIRED] / p[_INERTIA],
            memory.estimator,
            values[m.GUESS],
            values[m.CENTRE] / p[_CENTRE_RATIO],
            p[_FORGETTING],
        )
    values[m.LAST_RATE] = rate
    centre, width = values[m.CENTRE], values[m.WIDTH]
    at = m.RATE_ERROR + axis
    values[at] = notch(values[at], values, m.RATE_NOTCH, centre, width)
    at = m.ERROR + axis
    values[at] = notch(values[at], values, m.ERROR_NOTCH, centre, width)


def notch_frequency(p: "Vector", memory: m.Memory) -> float:
    """Where the notch is now, in rad/s; 0 without one."""
    if p[_NOTCH] == NO_NOTCH:
        return 0.0
    return 2.0 * atan(memory.values[m.CENTRE]) / memory.values[m.TICK]
