"""Commands on their way to an actuator that has a pure delay. A line is a ring in the state."""

import math

from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner

# The command in effect; two counts; then when each command takes effect, and its value.
OUTPUT, _PUT, _TAKEN, _RING = range(4)
_MOST_COMMANDS = 128  # under way at once: far more than an actuator can follow
LINE_SIZE = _RING + 2 * _MOST_COMMANDS


@inner
def put(state: Floats, line: int, now: float, delay: float, command: float) -> None:
    """Once the ring is half full, a command that closely follows another takes its place."""
    count, due = int(state[line + _PUT]), now + delay
    last = line + _RING + 2 * ((count - 1) % _MOST_COMMANDS)
    half = _MOST_COMMANDS // 2
    if count - state[line + _TAKEN] >= half and due - state[last] < delay / (half - 1):
        state[last + 1] = command
        return
    if count - state[line + _TAKEN] == _MOST_COMMANDS:
        state[line + _TAKEN] += 1
    at = line + _RING + 2 * (count % _MOST_COMMANDS)
    state[at], state[at + 1] = due, command
    state[line + _PUT] += 1


@inner
def take_due(state: Floats, line: int, now: float) -> float:
    """Moves the commands that are due to the line's output. Returns when the next one is."""
    while state[line + _TAKEN] < state[line + _PUT]:
        at = line + _RING + 2 * (int(state[line + _TAKEN]) % _MOST_COMMANDS)
        if state[at] > now + 1e-9:
            return float(state[at])
        state[line + OUTPUT] = state[at + 1]
        state[line + _TAKEN] += 1
    return math.inf
