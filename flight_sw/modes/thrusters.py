"""The thrusters: damping the rates, pointing, or under a law."""

from array import array

from flight_sw.control import thruster_control
from flight_sw.control.attitude import get_angles
from flight_sw.control.notch_loop import notch_frequency
from flight_sw.control.thruster_memory import FLOAT_SIZES, INTEGER_SIZES, TICK_MS, Memory
from flight_sw.dictionary import states
from flight_sw.dictionary.messages import MOST_VALVES, NOTCH_COUNTS, VALVE_TELEMETRY
from flight_sw.modes.mode import NEVER, Mode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class ThrusterMode(Mode):
    """One object serves all three modes, so that gas and valve timing carry over between them."""

    needs = states.VALVES
    telemetry = VALVE_TELEMETRY

    def __init__(self, *parts: "Any") -> None:
        super().__init__(*parts)
        floats = [array("f", bytes(4 * size)) for size in FLOAT_SIZES]
        integers = [array("i", bytes(4 * size)) for size in INTEGER_SIZES]
        self._memory = Memory(*(floats + integers))  # type: ignore[operator]
        self._angles = array("f", (0, 0, 0))
        self._burns = array("i", [0] * MOST_VALVES)
        self._on_ms = [0] * MOST_VALVES
        self._firings = [0] * MOST_VALVES
        self._tick_at = self._set_at = 0
        self._pointing = self._retune = False

    def prepare(self) -> None:
        thruster_control.configure(self._p, self._memory)
        self.period_ms = self._memory.counts[TICK_MS]
        self.faults = 0

    def enter(self, now: int, number: int) -> None:
        self._pointing = number == states.POINT
        thruster_control.retune(self._p, self._memory)
        thruster_control.begin(self._memory)
        self._tick_at = now
        self.edge_at = NEVER

    def tick(self, now: int) -> None:
        gate, burns = self._gate, self._burns
        wanted = 0
        for _ in range((now - self._tick_at) // self.period_ms - 1):
            thruster_control.miss_tick(self._p, self._memory)
        if self.faults or not gate.allows(states.VALVES):
            thruster_control.stand_by(self._memory)
        else:
            if not self._fire(now):
                self.faults = states.GAS_SPENT
            for valve in range(MOST_VALVES):
                if burns[valve]:
                    wanted |= 1 << valve
        self._tick_at, self._set_at = now, self._clock.now()  # the law took time
        gate.count_valve_time(self._set_at)  # a frame tells of the pulses before its tick
        self._on_ms[:], self._firings[:] = gate.valve_on_ms, gate.valve_firings
        gate.drive_valves(wanted, self._set_at)
        self.edge(self._set_at)
        if self._retune:  # once a frame
            thruster_control.retune(self._p, self._memory)
            self._retune = False

    def _fire(self, now: int) -> bool:
        p, memory, estimator = self._p, self._memory, self._estimator
        if self.law:
            torque = self.law.demand(now, self.period_ms)
            return thruster_control.fire(p, memory, torque, self._burns)
        if self._pointing:
            get_angles(self._angles, estimator.attitude)
        return thruster_control.thrust(
            p, memory, self._pointing, self._angles, estimator.rate, self._burns
        )

    def edge(self, now: int) -> None:
        """Pulses are timed from when the valves were set, but end before the next tick's work."""
        self.edge_at = NEVER
        wanted = self._gate.open_valves
        if not wanted:
            return
        for valve in range(MOST_VALVES):
            burn = self._burns[valve]
            if wanted >> valve & 1 and burn < self.period_ms:
                off_at = min(self._set_at + burn, self._tick_at + self.period_ms)
                if off_at <= now:
                    wanted &= ~(1 << valve)
                elif self.edge_at == NEVER or off_at < self.edge_at:
                    self.edge_at = off_at
        self._gate.drive_valves(wanted, now)

    def channels(self, now: int, free_kib: int) -> "list[int]":
        self._retune = True
        counts = [on_ms & 0xFFFF for on_ms in self._on_ms]
        counts.extend([firings & 0xFF for firings in self._firings])
        notch = notch_frequency(self._p, self._memory)
        counts.append(min(round(notch * NOTCH_COUNTS), 0xFFFF))
        return counts
