"""B-dot detumbling, after Bohlouri, Haghighi and Seyedzamani, Journal of Space Science and
Technology 12(4), 2019/20.

A cycle lasts one second: the magnetorquers may be on for its first 70 %, then they discharge,
and the magnetometer is read in its last 20 %. Vectors are in body axes, in tesla and rad/s.
"""

import math

from flight_sw.dictionary.parameters import index_of
from flight_sw.dictionary.states import FIELD_WEAK, RATE_GUARD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

CYCLE_MS = 1000
READ_AT_MS = 898  # the sensors are polled 2 ms before each 100 ms tick
DISCHARGE_MS = 100
TORQUER_LAG_S = 0.025
GUARD_MARGIN = 0.8  # the braking that is left there is cos(0.8 × 90°), under a third

GAIN = index_of("bdot.gain_a_m2_s")
EXIT_RATE = index_of("bdot.exit_rate_deg_s")
EXIT_HOLD = index_of("bdot.exit_hold_s")
LEAST_FIELD = index_of("bdot.least_field_ut")
RATED = index_of("torquers.dipole_a_m2")
SHORTEST = index_of("torquers.shortest_duty")
LONGEST = index_of("torquers.longest_duty")
CARRIER = index_of("torquers.carrier_hz")


def magnitude(vector: "Vector") -> float:
    return math.sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])


def dipole(change: float, strength: float, gain: float) -> float:
    """m = -K Ḃ / ‖B‖ on one axis, in A·m², from the field's `change` over a cycle."""
    return -gain * (change / strength) * (1000 / CYCLE_MS)


def pulse_width(demand: float, rated: float, shortest: float, longest: float) -> float:
    """The signed duty at which a magnetorquer of `rated` A·m² averages `demand`."""
    share = min(abs(demand) / rated, longest)
    if share < shortest:  # the driver cannot time a shorter pulse
        return 0.0
    return share if demand > 0 else -share


def reversal_rate(longest: float) -> float:
    """The rate at which the sampled law turns from braking to driving.

    The difference of two samples is Ḃ midway between them; the magnetorquer acts around the
    middle of the next pulse, plus its own lag. Braking goes with cos(rate × that delay).
    """
    delay = (1.5 * CYCLE_MS - READ_AT_MS + longest * CYCLE_MS / 2) / 1000 + TORQUER_LAG_S
    return math.pi / 2 / delay


def time_below_exit_rate(below_ms: int, rate: "Vector", step_ms: int, p: "Vector") -> int:
    """How long the rate has stayed below the exit rate, one gyro sample later."""
    return below_ms + step_ms if math.degrees(magnitude(rate)) < p[EXIT_RATE] else 0


def is_detumbled(below_ms: int, p: "Vector") -> bool:
    return below_ms > p[EXIT_HOLD] * 1000


def command_torquers(
    duty: "Vector", field: "Vector", previous: "Vector", rate: "Vector", below_ms: int, p: "Vector"
) -> int:
    """Sets `duty` for the coming cycle from this cycle's `field`, and returns fault bits.

    `previous` holds the sample of the cycle before, and is updated. Give zeros for a sample that
    is missing or saturated: then this cycle and the next command nothing.
    """
    strength, least = magnitude(field), p[LEAST_FIELD] * 1e-6
    faults = FIELD_WEAK if 0 < strength < least else 0
    if magnitude(rate) > GUARD_MARGIN * reversal_rate(p[LONGEST]):
        faults |= RATE_GUARD
    usable = strength >= least and magnitude(previous) >= least
    acting = usable and not faults and not is_detumbled(below_ms, p)
    for axis in range(3):
        duty[axis] = 0.0
        if acting:
            demand = dipole(field[axis] - previous[axis], strength, p[GAIN])
            share = pulse_width(demand, p[RATED], p[SHORTEST], p[LONGEST])
            duty[axis] = round(share * CYCLE_MS) / CYCLE_MS  # edges fall on whole milliseconds
        previous[axis] = field[axis]
    return faults


def pulse_ms(duty: float, p: "Vector") -> int:
    """How long the bridge is driven: for the pulse, or with a carrier for the whole window."""
    return round((p[LONGEST] if p[CARRIER] > 0 and duty != 0 else abs(duty)) * CYCLE_MS)


def pulse_level(duty: float, p: "Vector") -> float:
    """The bridge's mean signed output meanwhile, from -1 to 1."""
    if duty == 0:
        return 0.0
    if p[CARRIER] > 0:
        return max(-1.0, min(1.0, duty / p[LONGEST]))
    return 1.0 if duty > 0 else -1.0
