"""Detumbling: actuate, discharge, then read the magnetometer, once a second."""

from array import array

from flight_sw.control import bdot
from flight_sw.dictionary import states
from flight_sw.dictionary.messages import DUTY_COUNTS
from flight_sw.modes.mode import NEVER, Mode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.clock import Clock
    from flight_sw.estimator import StateEstimator
    from flight_sw.gate import Gate

_NO_FIELD = array("f", (0, 0, 0))


class Detumble(Mode):
    needs = states.TORQUERS

    def __init__(
        self, clock: "Clock", estimator: "StateEstimator", gate: "Gate", p: "array[float]"
    ) -> None:
        self._clock = clock
        self._estimator = estimator
        self._gate = gate
        self._p = p
        self._duty = array("f", _NO_FIELD)
        self._previous = array("f", _NO_FIELD)
        self._off_at = [NEVER, NEVER, NEVER]
        self._cycle_at = 0
        self._below_ms = 0

    def enter(self, now: int) -> None:
        self._cycle_at = now
        self._below_ms = self.faults = 0
        self.edge_at = NEVER
        self._duty[:] = _NO_FIELD
        self._previous[:] = _NO_FIELD

    def wants_field(self, now: int, asked_at: int) -> bool:
        read_at = self._cycle_at + bdot.READ_AT_MS
        return asked_at < read_at <= now < read_at + self.period_ms // 2

    def tick(self, now: int) -> None:
        self._below_ms = bdot.time_below_exit_rate(
            self._below_ms, self._estimator.rate, self.period_ms, self._p
        )
        self.status = states.DETUMBLED if bdot.is_detumbled(self._below_ms, self._p) else 0
        if now - self._cycle_at >= bdot.CYCLE_MS:
            self._begin_cycle(now)

    def edge(self, now: int) -> None:
        self.edge_at = NEVER
        for axis in range(3):
            off_at = self._off_at[axis]
            if off_at <= now:
                self._gate.drive_torquer(axis, 0.0, 0, now)
            elif self.edge_at == NEVER or off_at < self.edge_at:
                self.edge_at = off_at

    def channels(self, now: int, free_kib: int) -> "list[int]":
        return [round(duty * DUTY_COUNTS) for duty in self._duty] + [now - self._cycle_at, free_kib]

    def _begin_cycle(self, now: int) -> None:
        estimator, gate, p = self._estimator, self._gate, self._p
        on_time = now - self._cycle_at == bdot.CYCLE_MS
        fresh = on_time and estimator.field_at >= self._cycle_at + bdot.READ_AT_MS
        usable = fresh and not estimator.faults & states.FIELD_SATURATED
        field = estimator.field if usable else _NO_FIELD
        self.faults = bdot.command_torquers(
            self._duty, field, self._previous, estimator.rate, self._below_ms, p
        )
        if not gate.allows(states.TORQUERS):
            self._duty[:] = _NO_FIELD
        self._cycle_at = now
        estimator.sensors.abandon_field()
        for axis in range(3):
            duty, on_at = self._duty[axis], self._clock.now()  # the law took time
            gate.drive_torquer(axis, bdot.pulse_level(duty, p), int(p[bdot.CARRIER]), on_at)
            self._off_at[axis] = on_at + bdot.pulse_ms(duty, p)
        self.edge(self._clock.now())
