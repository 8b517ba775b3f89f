"""The one way to an actuator.

An output is on only while its group is both armed by the station and permitted by the board's
own health checks. Both start false, and losing either switches the group off at once.
"""

from flight_sw.dictionary.messages import MOST_VALVES, MOST_WHEELS
from flight_sw.dictionary.states import ACTUATORS, TORQUERS, VALVES, WHEELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from flight_sw.drivers.actuators import Actuators

_STOPPED = (0.0,) * MOST_WHEELS


def _add_to(counters: "list[int]", valves: int, amount: int) -> None:
    valve = 0
    while valves >> valve:
        if valves >> valve & 1:
            counters[valve] += amount
        valve += 1


class Gate:
    def __init__(self, actuators: "Actuators") -> None:
        self._actuators = actuators
        self.armed = 0
        self._permitted = 0
        self.levels = [0.0, 0.0, 0.0]
        self._torquers_off_at = 0
        self.open_valves = 0
        self._counted_at = 0
        self.wheel_levels = list(_STOPPED)
        self.wheels_off_at = 0
        self.restart_counts()

    def restart_counts(self) -> None:
        self.valve_on_ms = [0] * MOST_VALVES
        self.valve_firings = [0] * MOST_VALVES

    def arm(self, groups: int, now: int) -> None:
        self.armed = groups
        self._cut(~groups, now)
        self._actuators.show_armed(groups != 0)

    def permit(self, groups: int, now: int) -> None:
        lost = self._permitted & ~groups
        self._permitted = groups
        self._cut(lost, now)

    def all_off(self, now: int) -> None:
        self._cut(ACTUATORS, now)

    def allows(self, group: int) -> bool:
        return bool(self.armed & self._permitted & group)

    def drive_torquer(self, axis: int, level: float, carrier_hz: int, now: int) -> None:
        """`level` is signed, up to 1; it is a share of the carrier's period if there is one."""
        if not (self.allows(TORQUERS) and -1 <= level <= 1):
            level = 0.0
        if level != self.levels[axis]:
            self._actuators.drive_torquer(axis, level, carrier_hz)
            self.levels[axis] = level
            self._torquers_off_at = now

    def drive_valves(self, wanted: int, now: int) -> None:
        """Opens the valves whose bits are set in `wanted`, and closes the others."""
        wanted &= (1 << self._actuators.valve_count) - 1 if self.allows(VALVES) else 0
        changed = wanted ^ self.open_valves
        if not changed:
            return
        self.count_valve_time(now)
        self._actuators.switch_valves(changed & ~wanted, False)  # close before any opens
        self._actuators.switch_valves(changed & wanted, True)
        self.open_valves = wanted
        _add_to(self.valve_firings, changed & wanted, 1)

    def drive_wheels(self, levels: "Iterable[float]", now: int) -> None:
        """A signed share of the full command for each wheel."""
        wired = self._actuators.wheel_count if self.allows(WHEELS) else 0
        levels = [v if n < wired and -1 <= v <= 1 else 0.0 for n, v in enumerate(levels)]
        if levels != self.wheel_levels:
            self._actuators.drive_wheels(levels)
            self.wheel_levels, self.wheels_off_at = levels, now

    def count_valve_time(self, now: int) -> None:
        _add_to(self.valve_on_ms, self.open_valves, now - self._counted_at)
        self._counted_at = now

    def torquers_quiet_ms(self, now: int) -> int:
        """For how long no torquer has been driven."""
        return 0 if any(self.levels) else now - self._torquers_off_at

    def _cut(self, groups: int, now: int) -> None:
        if groups & VALVES:
            self.drive_valves(0, now)
        if groups & WHEELS:
            self.drive_wheels(_STOPPED, now)
        if groups & TORQUERS:
            for axis in range(3):
                self.drive_torquer(axis, 0.0, 0, now)
