"""The nozzles and valves of one axis, as the firmware's allocation and valve timing use them."""

import numpy as np

from flight_sw.control import allocation, valve_timing
from flight_sw.control.allocation import LINE, THRUST, TORQUE, VALVES
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES, Thrusters
from sim_reference.studies.robust.kernel import Direction


def directions(scenario: Scenario, axis: int) -> tuple[Direction, Direction]:
    """Where a demand is shared among lines of nozzles, they are taken to fire together."""
    found = []
    for sign in (1, -1):
        lines = _allocated(scenario.thrusters, sign * np.eye(3)[axis])
        share, torque, along, thrust, valves = lines.T
        if not along.sum() > 0:
            raise InputError(
                f"{scenario.name}: this study needs nozzles for both directions about {AXES[axis]}"
            )
        sizes = share.max(), along.sum(), thrust.sum(), valves.sum(), (torque / share).min()
        found.append(Direction(*map(float, sizes)))
    return found[0], found[1]


def is_shared(thrusters: Thrusters, axis: int) -> bool:
    """Whether a turn about the axis takes several lines of nozzles, each with its own trigger."""
    return any(len(_allocated(thrusters, sign * np.eye(3)[axis])) > 1 for sign in (1, -1))


def valve_limits_ms(thrusters: Thrusters) -> tuple[float, ...]:
    seconds = {
        valve_timing.SHORTEST_ON: thrusters.shortest_on_s,
        valve_timing.SHORTEST_OFF: thrusters.shortest_off_s,
        valve_timing.SHORTEST_PERIOD: 1 / thrusters.most_firings_hz,
        valve_timing.LONGEST_ON: thrusters.longest_burn_s,
        valve_timing.REST: thrusters.rest_s,
    }
    return tuple(int(seconds[limit] * 1000 + 0.5) for limit in range(valve_timing.LIMITS))


def _allocated(thrusters: Thrusters, demand: Floats) -> Floats:
    """For each line that fires: share of a unit demand, torque, that along it, thrust, valves."""
    given = np.column_stack((thrusters.torques(), thrusters.thrusts())).ravel().tolist()
    nozzles = given + [0.0] * (allocation.NOZZLE * VALVES - len(given))
    lines, bases = [0.0] * allocation.LINES_SIZE, [0.0] * allocation.BASES_SIZE
    places, shares = [0] * VALVES, [0.0] * VALVES
    count = allocation.find_lines(nozzles, 0, lines, places)
    x, y, z = demand.tolist()
    allocation.allocate(x, y, z, bases, allocation.find_bases(lines, count, bases), shares)
    rows = []
    for line, share in enumerate(shares):
        if abs(share) > 1e-9:
            at, side = LINE * line, int(share < 0)
            torque, cosine = lines[at + TORQUE + side], np.sign(share) * demand @ lines[at : at + 3]
            valves = places.count(-line - 1 if side else line + 1)
            rows.append((abs(share), torque, torque * cosine, lines[at + THRUST + side], valves))
    return np.reshape(rows, (-1, 5))
