"""The magnetorquers' cycle: actuate, discharge, read the magnetometer. B-dot or a law steers."""

from array import array

from flight_sw.control import bdot, torquer_cycle
from flight_sw.control.hold import NOT_BELOW
from flight_sw.dictionary import states
from flight_sw.dictionary.messages import DUTY_COUNTS
from flight_sw.modes.mode import NEVER, Mode

_ZERO = (0.0, 0.0, 0.0)
_NO_FIELD = array("f", _ZERO)


class TorquerMode(Mode):
    needs = states.TORQUERS

    def enter(self, now: int, number: int) -> None:
        self._duty = array("f", _ZERO)
        self._previous = array("f", _ZERO)
        self._off_at = [NEVER, NEVER, NEVER]
        self._below_ms = NOT_BELOW
        self.status = self.faults = 0
        self.edge_at = NEVER
        self._schedule(now)

    def wants_field(self, now: int, asked_at: int) -> bool:
        return asked_at < self._read_at <= now < self._read_at + self.period_ms // 2

    def tick(self, now: int) -> None:
        if not self.law:
            self._below_ms = bdot.time_below_exit_rate(
                self._below_ms, self._estimator.rate, self.period_ms, self._p
            )
            self.status = states.DETUMBLED if bdot.is_detumbled(self._below_ms, self._p) else 0
        if now >= self._ends_at:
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

    def _schedule(self, now: int) -> None:
        self._cycle_at, self._ends_at = now, now + torquer_cycle.cycle_ms(self._p)
        self._read_at = self._ends_at - torquer_cycle.READ_BEFORE_MS

    def _begin_cycle(self, now: int) -> None:
        estimator, gate, p = self._estimator, self._gate, self._p
        fresh = now == self._ends_at and estimator.field_at >= self._read_at
        usable = fresh and not estimator.faults & states.FIELD_SATURATED
        field = estimator.field if usable else _NO_FIELD
        self.faults = torquer_cycle.cycle_faults(field, estimator.rate, p)
        acting = (
            gate.allows(states.TORQUERS) and not self.faults and torquer_cycle.is_usable(field, p)
        )
        if self.law:
            dipole = self.law.demand(now, self._ends_at - self._cycle_at) if acting else _ZERO
        else:
            dipole = bdot.dipole(field, self._previous, acting, self._below_ms, p)
        torquer_cycle.set_duties(self._duty, dipole, p)
        self._schedule(now)
        estimator.sensors.abandon_field()
        carrier, latest = int(p[torquer_cycle.CARRIER]), now + torquer_cycle.latest_off_ms(p)
        for axis in range(3):
            duty, on_at = self._duty[axis], self._clock.now()  # the law took time
            gate.drive_torquer(axis, torquer_cycle.pulse_level(duty, p), carrier, on_at)
            self._off_at[axis] = min(on_at + torquer_cycle.pulse_ms(duty, p), latest)
        self.edge(self._clock.now())
