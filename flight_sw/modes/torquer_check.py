"""For `tumble doctor`: drives each magnetorquer in turn, forward and then in reverse.

Only this mode reads the field while a magnetorquer is on. It ends by itself, and disarms.
"""

from flight_sw.dictionary import states
from flight_sw.dictionary import torquer_check as plan
from flight_sw.dictionary.messages import DUTY_COUNTS
from flight_sw.modes.mode import Mode

_DUTY = DUTY_COUNTS * plan.ON_MS // plan.CYCLE_MS


class TorquerCheck(Mode):
    needs = states.TORQUERS
    reads_torquers = True

    def enter(self, now: int, number: int) -> None:
        self._start = now
        self._duty = [0, 0, 0]
        self.finished = False

    def wants_field(self, now: int, asked_at: int) -> bool:
        tick_ms = (now - self._start + self.period_ms // 2) // self.period_ms * self.period_ms
        return tick_ms % plan.CYCLE_MS in (plan.READ_ON_MS, plan.READ_OFF_MS)

    def tick(self, now: int) -> None:
        cycle, phase = divmod(now - self._start, plan.CYCLE_MS)
        pulsing = phase < plan.ON_MS
        if phase in (0, plan.ON_MS):  # a sample that is late belongs to neither side of the edge
            self._estimator.sensors.abandon_field()
        for axis in range(3):
            level = (-1.0 if cycle % 2 else 1.0) if pulsing and axis == cycle // 2 else 0.0
            self._gate.drive_torquer(axis, level, 0, self._clock.now())
            if pulsing:
                self._duty[axis] = int(self._gate.levels[axis]) * _DUTY
        self.finished = now - self._start > plan.LASTS_MS

    def channels(self, now: int, free_kib: int) -> "list[int]":
        return self._duty + [(now - self._start) % plan.CYCLE_MS, free_kib]
