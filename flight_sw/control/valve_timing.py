"""The timing limits of a pair of opposed valves, which override the modulator.

One timer serves both valves of a pair and holds which of them is open, so both never are. Times
are whole ms: they count alike on the board and in the simulator, and take no heap.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

# Limits
SHORTEST_ON = 0
SHORTEST_OFF = 1
SHORTEST_PERIOD = 2  # from one opening to the next
LONGEST_ON = 3
REST = 4  # after a burn that was cut at the longest
LIMITS = 5

# A timer
SIDE = 0  # -1, 0 or 1: the valve that is still open when the tick ends
AGE = 1  # for how long it has been open
WAIT = 2  # until either valve may open again
TIMER = 3


def valve_burn(timers: "Vector", at: int, limits: "Vector", wanted: int, tick: int) -> int:
    """For how much of this tick a valve is open, from its start; the sign says which valve.

    `wanted` is the modulator's demand in the same form. A whole tick means that it stays open.
    """
    side, age, wait = timers[at + SIDE], timers[at + AGE], timers[at + WAIT]
    if side == 0:
        if wanted == 0 or wait > 0:
            timers[at + WAIT] = wait - tick if wait > tick else 0
            return 0
        side, age, wait = (1 if wanted > 0 else -1), 0, limits[SHORTEST_PERIOD]
    allowed = limits[LONGEST_ON] - age
    burn = max(min(max(wanted * side, limits[SHORTEST_ON] - age), allowed, tick), 0)
    if burn < tick:
        pause = limits[SHORTEST_OFF]
        wait = max(wait, burn + (max(pause, limits[REST]) if burn >= allowed else pause))
    timers[at + SIDE] = side if burn == tick else 0
    timers[at + AGE] = age + burn
    timers[at + WAIT] = max(wait - tick, 0)
    return side * burn


def close_valves(timers: "Vector", at: int, limits: "Vector", tick: int) -> None:
    """Counts a tick in which something else keeps the valves closed, whatever the limits say."""
    wait = timers[at + WAIT]
    if timers[at + SIDE]:
        wait = max(wait, limits[SHORTEST_OFF] + tick)
    timers[at + SIDE] = 0
    timers[at + WAIT] = max(wait - tick, 0)
