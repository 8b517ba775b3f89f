"""The thruster modes' state from tick to tick: a few flat arrays, and their indices."""

from collections import namedtuple

from flight_sw.control.allocation import BASES_SIZE, LINES_SIZE, VALVES
from flight_sw.control.frequency_estimator import ESTIMATOR_SIZE
from flight_sw.control.notch import STAGE
from flight_sw.control.valve_timing import LIMITS, TIMER

# Memory.values. The first four hold three axes each.
ERROR, RATE_ERROR, INTEGRAL, DEMAND = range(0, 12, 3)
TICK, PWPF_SHARE, GUESS, CENTRE, WIDTH = range(12, 17)
LAST_RATE, FIRED, SPENT_WHOLE, SPENT_PART, LOAD = range(17, 22)
RATE_NOTCH = 22
ERROR_NOTCH = RATE_NOTCH + STAGE
FILTERS = ERROR_NOTCH + STAGE  # of PWPF, one a line
# Memory.counts
TICK_MS, TICKS, LINES, BASES, CYCLE_TICKS, FILTERING = range(6)
BURNS = 6  # each line's signed burn in the last tick
PULSES = BURNS + VALVES  # what is left of each line's pulse in this cycle

Memory = namedtuple(
    "Memory",
    ("values", "estimator", "lines", "bases", "torques", "counts", "limits", "timers", "places"),
)
FLOAT_SIZES = (FILTERS + VALVES, ESTIMATOR_SIZE, LINES_SIZE, BASES_SIZE, VALVES)
INTEGER_SIZES = (PULSES + VALVES, LIMITS, TIMER * VALVES, VALVES)
