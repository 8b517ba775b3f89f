"""When a test that a reset or a lost link has interrupted may go on without its operator."""

from flight_sw.dictionary import states
from ground_station.devices.errors import BenchFault
from ground_station.station.board import PATIENCE_S

ARMED_BY_HAND = states.VALVES | states.WHEELS
_MOST = 6  # within the time for which a lost link is waited for


class Resumptions:
    def __init__(self) -> None:
        self._times: list[float] = []

    def allow(self, now: float, groups: int) -> None:
        """Counts one of a test with these groups of actuators, or raises."""
        if groups & ARMED_BY_HAND:
            raise BenchFault(
                "a reset or a lost link has disarmed the actuators, and only an operator arms them"
            )
        self._times = [*self._times[-_MOST:], now]
        if len(self._times) > _MOST and now - self._times[0] < PATIENCE_S:
            raise BenchFault("the board keeps resetting or losing the link; check its power supply")
