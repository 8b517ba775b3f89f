"""The magnetorquers' sequencer: from a mean dipole to one pulse a cycle on each axis.

A cycle opens with a window for the pulses. Then the coils discharge, and the magnetometer is read
just before the cycle's last tick. Vectors are in body axes, in A·m², tesla and rad/s.
"""

import math

from flight_sw.dictionary.parameters import index_of
from flight_sw.dictionary.states import FIELD_WEAK, RATE_GUARD
from flight_sw.vectors import norm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Readable, Vector

READ_BEFORE_MS = 102  # the sensors are polled 2 ms before each 100 ms tick
GUARD_MARGIN = 0.8  # the braking that is left there is cos(0.8 × 90°), under a third
_SLACK_MS = 4  # for a pulse that starts late, and again for an edge that comes late

CARRIER = index_of("torquers.carrier_hz")
_CYCLE = index_of("torquers.cycle_s")
_DISCHARGE = index_of("torquers.discharge_s")
_RATED = index_of("torquers.dipole_a_m2")
_STRENGTH = index_of("torquers.strength_x")
_SHORTEST = index_of("torquers.shortest_duty")
_LONGEST = index_of("torquers.longest_duty")
_LEAST_FIELD = index_of("bdot.least_field_ut")


def cycle_ms(p: "Vector") -> int:
    """A whole number of ticks."""
    return int(p[_CYCLE] * 10 + 0.5) * 100


def latest_off_ms(p: "Vector") -> int:
    """The time in a cycle by which every pulse must end, for the coils to discharge."""
    return cycle_ms(p) - READ_BEFORE_MS - int(p[_DISCHARGE] * 1000 + 0.5) - _SLACK_MS


def longest_duty(p: "Vector") -> float:
    """The window for the pulses, as a share of the cycle."""
    return min(p[_LONGEST], max(latest_off_ms(p) - _SLACK_MS, 0) / cycle_ms(p))


def reversal_rate(p: "Vector") -> float:
    """The rate at which a law that differences the field turns from braking to driving.

    The difference of two samples is Ḃ midway between them. The magnetorquer acts around the middle
    of the next pulse, plus its lag, taken as a quarter of its discharge time. Braking goes with
    cos(rate × that delay).
    """
    delay = ((1 + longest_duty(p)) * cycle_ms(p) / 2 + READ_BEFORE_MS) / 1000 + p[_DISCHARGE] / 4
    return math.pi / 2 / delay


def is_usable(field: "Readable", p: "Vector") -> bool:
    """Give zeros for a sample that is missing or saturated."""
    return norm(field) >= p[_LEAST_FIELD] * 1e-6


def cycle_faults(field: "Readable", rate: "Readable", p: "Vector") -> int:
    """The fault bits that keep the magnetorquers off for the coming cycle."""
    faults = FIELD_WEAK if 0 < norm(field) < p[_LEAST_FIELD] * 1e-6 else 0
    if norm(rate) > GUARD_MARGIN * reversal_rate(p):
        faults |= RATE_GUARD
    return faults


def pulse_width(demand: float, rated: float, shortest: float, longest: float) -> float:
    """The signed duty at which a magnetorquer of `rated` A·m² averages `demand`."""
    share = min(abs(demand) / rated, longest) if rated > 0 else 0.0
    if share < shortest:  # the driver cannot time a shorter pulse
        return 0.0
    return share if demand > 0 else -share


def set_duties(duty: "Vector", dipole: "tuple[float, float, float]", p: "Vector") -> None:
    """Fills `duty` for a cycle's mean `dipole`. Each axis saturates by itself."""
    cycle, longest = cycle_ms(p), longest_duty(p)
    for axis in range(3):
        share = pulse_width(dipole[axis], p[_RATED] * p[_STRENGTH + axis], p[_SHORTEST], longest)
        duty[axis] = round(share * cycle) / cycle  # edges fall on whole milliseconds


def pulse_ms(duty: float, p: "Vector") -> int:
    """How long the bridge is driven: for the pulse, or with a carrier for the whole window."""
    return round((longest_duty(p) if p[CARRIER] > 0 and duty != 0 else abs(duty)) * cycle_ms(p))


def pulse_level(duty: float, p: "Vector") -> float:
    """The bridge's mean signed output meanwhile, from -1 to 1."""
    if duty == 0:
        return 0.0
    if p[CARRIER] > 0 and abs(duty) < longest_duty(p):
        return duty / longest_duty(p)
    return 1.0 if duty > 0 else -1.0
