"""The main loop. It sleeps until the next deadline: a sensor poll, a tick, or an actuator's edge.

Work whose length varies (telemetry, the radio, collecting garbage) is done only in the time that
is left before that deadline, where it cannot move an edge.
"""

import gc

from flight_sw import storage
from flight_sw.control import handover
from flight_sw.control.hold import NOT_BELOW
from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import index_of
from flight_sw.downlink import Downlink
from flight_sw.estimator import StateEstimator
from flight_sw.gate import Gate
from flight_sw.modes.catalogue import Catalogue
from flight_sw.modes.mode import NEVER
from flight_sw.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.clock import Clock
    from flight_sw.hardware import Hardware

SENSOR_WAIT_MS = 2
VALVE_SILENCE_MS = 500  # valves are closed within this time of the last proof of a link
_COLLECT_EVERY = 3  # ticks from one garbage collection to the next, at most
_COLLECTION_MS = 8  # set aside for one garbage collection
_FRAME_MS = 6  # and for making one telemetry frame
_LINK_TIMEOUT = index_of("link.timeout_s")
_DISCHARGE = index_of("torquers.discharge_s")
_UNTIL_ARMED = states.WATCHDOG_RESET | states.TIMED_OUT | states.LAW_FAILED
_GYRO_INVALID = states.GYRO_STALE | states.GYRO_SATURATED | states.GYRO_FROZEN | states.CAN_BUS_OFF


class Loop:
    def __init__(self, hardware: "Hardware", clock: "Clock", firmware_hash: str) -> None:
        self._hardware = hardware
        self._clock = clock
        self.p = storage.load_parameters()
        self.gate = Gate(hardware.actuators)
        self.estimator = StateEstimator(hardware.sensors, self.p)
        boot = storage.next_boot_number()
        self.downlink = Downlink(hardware.radio, boot, self.estimator)
        self.uplink = Uplink(hardware.radio, boot, firmware_hash, self)
        self._modes = Catalogue(clock, self.estimator, self.gate, self.p)
        self.mode_number = states.SAFE
        self._mode = self._modes.idle
        self._faults = states.WATCHDOG_RESET if hardware.watchdog_reset else 0
        self._mode_at = clock.now()
        self._tick_at = self._mode_at + self._mode.period_ms
        self._report_at = self._tick_at
        self._unreported = NEVER  # the tick whose frame is still to be made
        self._polled = False
        self._listen_at = NEVER  # when sensors that broadcast must drop what has piled up
        self._longest_us = 0
        self._slow_ms = NOT_BELOW
        self._uncollected = _COLLECT_EVERY
        self._free_kib = 0

    def run(self) -> None:
        self._hardware.start_watchdog()
        while True:
            self._clock.sleep_until(self.step())

    def step(self) -> int:
        """Does what is due, and returns the next deadline."""
        now = self._clock.now()
        self._switch_edges(now)
        if NEVER != self._listen_at <= now:
            self.estimator.sensors.listen()
            self._listen_at = NEVER
        if not self._polled and now >= self._tick_at - SENSOR_WAIT_MS:
            discharged = self.gate.torquers_quiet_ms(now) > self.p[_DISCHARGE] * 1000 - 0.5
            wanted = self._mode.wants_field(now, self.estimator.field_asked_at)
            self.estimator.request(wanted and (discharged or self._mode.reads_torquers), now)
            self._polled = True
        if now >= self._tick_at:
            self._tick(now)
        deadline = self._tick_at if self._polled else self._tick_at - SENSOR_WAIT_MS
        if self._mode.edge_at != NEVER:
            deadline = min(deadline, self._mode.edge_at)
        if self._listen_at != NEVER:
            deadline = min(deadline, self._listen_at)
        self._use_spare_time(deadline)
        return deadline

    def stop(self, now: int) -> None:
        self.arm(0, now)
        self.change_mode(states.SAFE, now)

    def load(self, groups: int) -> bytes:
        """Loads the modes of `groups`, and the law. Returns that law's failure, if any."""
        self._hardware.feed_watchdog()
        if groups:
            self.downlink.reserve_frames((groups | self.gate.armed) != states.TORQUERS)
        failure, law = self._modes.load(groups), self._modes.law
        self.downlink.reserve_states(len(law.state) if law else 0)
        return failure

    def arm(self, groups: int, now: int) -> None:
        if groups & ~self.gate.armed:
            self.load(groups)
            self._modes.prepare(groups & ~self.gate.armed)
        self.gate.arm(groups, self._clock.now())
        if groups:
            self._faults &= ~_UNTIL_ARMED
        if self._mode.needs & ~groups:
            self.change_mode(states.SAFE, now)

    def change_mode(self, number: int, now: int) -> int:
        """Returns a command's result."""
        needs = self._modes.needs(number)
        if needs is None:
            return messages.OUT_OF_RANGE
        if needs & ~self.gate.armed:
            return messages.NOT_ARMED
        if number != self.mode_number:
            self.gate.all_off(self._clock.now())
            if self.mode_number == states.SAFE:
                self.estimator.restart_attitude()
                self.gate.restart_counts()
            mode = self._modes.mode(number, needs)
            self.mode_number, self._mode, self._mode_at = number, mode, now
            self._report_at = now  # a mode's first frame shows the state it starts from
            self._slow_ms = NOT_BELOW
            if mode.law:
                mode.law.begin(now)
            mode.enter(now, number)
        return messages.DONE

    def _switch_edges(self, now: int) -> None:
        if NEVER != self._mode.edge_at <= now:
            self._mode.edge(now)

    def _tick(self, now: int) -> None:
        if self._unreported != NEVER:
            self._report()
        period = self._mode.period_ms
        missed = (now - self._tick_at) // period
        if missed:
            self._faults |= states.OVERRUN
        now = self._tick_at + missed * period
        self.estimator.update(now)
        self._faults |= self.estimator.faults  # latched until a frame has reported them
        self.uplink.poll(now)
        self._check_health(now)
        if now >= self._report_at and self.p[handover.NEXT]:
            self._hand_over(now)
        self._mode.tick(now)
        if self._mode.law and self._mode.law.failure:
            self.stop(now)
            self._faults |= states.LAW_FAILED
        elif self._mode.finished:
            self.stop(now)
        self._switch_edges(self._clock.now())
        if now >= self._report_at:
            self._unreported, self._report_at = now, now + messages.TELEMETRY_PERIOD_MS
        if self._modes.stalled:  # the ticks that loading took are not overruns
            self._modes.stalled, period = False, self._mode.period_ms
            now += (self._clock.now() + SENSOR_WAIT_MS - now) // period * period
        else:
            self._longest_us = max(self._longest_us, self._clock.us_since(now - SENSOR_WAIT_MS))
        self._tick_at = now + self._mode.period_ms
        if 0 < self.estimator.sensors.listen_ms < self._mode.period_ms:
            self._listen_at = self._tick_at - self.estimator.sensors.listen_ms
        self._polled = False
        self._uncollected += 1
        self._hardware.feed_watchdog()  # only a tick that ran to its end does

    def _check_health(self, now: int) -> None:
        silence = now - self.uplink.confirmed_at
        timed_out = silence >= self.p[_LINK_TIMEOUT] * 1000
        if timed_out and self.gate.armed:
            self.stop(now)
            self._faults |= states.TIMED_OUT
        permitted = 0 if self.estimator.faults & _GYRO_INVALID else states.ACTUATORS
        if silence + self._mode.period_ms > VALVE_SILENCE_MS:
            permitted &= ~states.VALVES
            timed_out = timed_out or bool(self._mode.needs & states.VALVES)
        self.gate.permit(permitted, self._clock.now())
        if timed_out and self.mode_number != states.SAFE:
            self._faults |= states.LINK_LOST

    def _hand_over(self, now: int) -> None:
        """The next mode starts only if the station has armed what it needs."""
        slow_ms = handover.slow_time(self._slow_ms, self.mode_number, self.estimator.rate, self.p)
        self._slow_ms = NOT_BELOW if self.estimator.faults & _GYRO_INVALID else slow_ms
        if handover.is_due(self._slow_ms, self.p):
            self.change_mode(int(self.p[handover.NEXT]), now)

    def _report(self) -> None:
        now, mode, estimator = self._unreported, self._mode, self.estimator
        status = self.gate.armed | mode.status | (states.REFERENCED if estimator.referenced else 0)
        faults = self._faults | mode.faults
        if estimator.aligned:
            status |= states.ALIGNED
        elif estimator.tracking:
            faults |= states.ATTITUDE_LOST
        rest = [self.mode_number, status, faults, min(self._longest_us // 100, 0xFF)]
        rest.extend(mode.channels(now, self._free_kib))
        state = bytes(mode.law.state) if mode.law else b""
        self.downlink.send(mode.telemetry, now, now - self._mode_at, rest, state)
        self._unreported = NEVER
        self._faults &= _UNTIL_ARMED
        self._longest_us = 0

    def _use_spare_time(self, deadline: int) -> None:
        radio, edge_at = self._hardware.radio, self._mode.edge_at
        if self._unreported != NEVER and (
            edge_at == NEVER or edge_at - self._clock.now() >= _FRAME_MS
        ):
            self._report()
        # Each float is a block of heap, and a tick of the valves or the wheels makes hundreds.
        overdue = self._uncollected - (1 if self.gate.armed & ~states.TORQUERS else _COLLECT_EVERY)
        # With no gap long enough, better a late poll than a heap that fills up inside a pulse.
        pressing = overdue > 0 and edge_at == NEVER and not self._polled
        if pressing or (overdue >= 0 and deadline - self._clock.now() >= _COLLECTION_MS):
            gc.collect()
            if self._mode.telemetry != messages.VALVE_TELEMETRY:  # which has no such channel
                self._free_kib = gc.mem_free() // 1024  # this takes a millisecond
            self._uncollected = 0
        if not radio.idle:
            # With no time to spare and no edge to move, telemetry still needs a byte a millisecond.
            least = self._mode.period_ms if edge_at == NEVER and not self._polled else 0
            radio.flush(deadline - self._clock.now() - 1, least)
