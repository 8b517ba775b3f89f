"""The station: a bench's link and cage, polled from one thread that never waits on a port.

A procedure is plain sequential code that calls `step` or `until` whenever it has to wait. Other
threads and signal handlers may call only `post` and `stop`.
"""

import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from operator import methodcaller
from typing import Self

from flight_sw.dictionary import messages
from ground_station.bench.opening import Bench
from ground_station.devices.cage.cage import READING_EVERY_S, Cage, CageReading
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.devices.link.alarms import Alarms
from ground_station.devices.link.commands import Command
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.interface import BoardLink
from ground_station.devices.link.lines import LineLink
from ground_station.devices.link.link import Link
from ground_station.devices.ports import Port, TappedPort
from ground_station.station.signals import console_close_calls, signals_call

SAFE_WITHIN_S = 30.0  # beyond the cage's ramp, the station keeps trying to make a bench safe
# Windows allows 5 s once the console is closed: for the ramp, its confirmation, and the run.
_HURRIED_RAMP_S, _HURRIED_SAFE_S = 2.0, 3.0
_STUCK_AFTER_S = 5.0


@dataclass(frozen=True)
class Event:
    """See `OnEvent`. The kind "verdict" comes after the run is closed, and is not recorded."""

    bench_time_s: float
    kind: str
    code: str
    message: str
    subject: str = ""
    value: float | None = None


class Observer:
    """Is notified of all that happens, on the station's thread. Override what you need."""

    def on_bytes(self, port: str, data: bytes, now: float) -> None: ...

    def on_frame(self, frame: Frame, now: float) -> None: ...

    def on_cage(self, reading: CageReading) -> None: ...

    def on_command(self, command: Command) -> None: ...

    def on_event(self, event: Event) -> None: ...

    def on_step(self, now: float) -> None: ...


class Station:
    """As a context manager it turns signals into a stop, and always leaves the bench safe."""

    def __init__(self, bench: Bench, *observers: Observer) -> None:
        self.bench = bench
        self.observers = list(observers)
        self.now = bench.clock.now()
        self._link: BoardLink | None = None
        self._cage = None
        if bench.radio is not None:
            port = self._tapped("radio", bench.radio)
            if lines := bench.settings.telemetry:
                self._link = LineLink(port, lines, self.event, self._on_command)
            else:
                self._link = Link(port, bench.settings.radio, self.event, self._on_command)
        if bench.cage_ports:
            ports = {name: self._tapped(name, port) for name, port in bench.cage_ports.items()}
            self._cage = Cage(bench.settings.cage, ports, self.event)
        self._alarms = Alarms(self.event)
        self._posted: deque[Callable[[], object]] = deque()
        self._stop_reason: str | None = None
        self._making_safe = self._is_safe = False
        self._hurry_from: float | None = None
        self._polled_at = time.monotonic()
        self._exit_stack = ExitStack()

    def __enter__(self) -> Self:
        self._exit_stack.enter_context(signals_call(self.stop, self._is_stuck))
        self._exit_stack.enter_context(console_close_calls(self._stop_in_a_hurry))
        for part in (self._link, self._cage):
            if part is not None:
                self._exit_stack.callback(part.close)
        return self

    def __exit__(self, *_: object) -> None:
        with self._exit_stack:
            if not self._is_safe:
                self.make_safe()

    @property
    def link(self) -> BoardLink:
        assert self._link is not None, "the bench was opened without its board"
        return self._link

    @property
    def has_cage(self) -> bool:
        return self._cage is not None

    @property
    def cage(self) -> Cage:
        assert self._cage is not None, "the bench was opened without its cage"
        return self._cage

    def post(self, action: Callable[[], object]) -> None:
        """Has the station's thread call `action` at its next step. It must not wait."""
        self._posted.append(action)

    def stop(self, reason: str = "stopped by the operator") -> None:
        """At the next step, switches everything off and raises Stopped in the procedure."""
        self._stop_reason = reason

    def event(
        self, kind: str, code: str, message: str, subject: str = "", value: float | None = None
    ) -> None:
        event = Event(self.now, kind, code, message, subject, value)
        self._notify(lambda observer: observer.on_event(event))

    def step(self) -> None:
        self._is_safe = False
        if (reason := self._stop_reason) is not None:
            self._stop_reason = None
            self._posted.clear()  # nothing asked for before a stop may follow it
            self._switch_off()
            raise Stopped(reason)
        while self._posted:
            self._posted.popleft()()
        self._poll()

    def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Steps until `condition` holds. False if it still does not after `timeout_s`."""
        deadline = self.now + timeout_s
        while not condition():
            if self.now >= deadline:
                return False
            self.step()
        return True

    def pause(self, seconds: float) -> None:
        self.until(lambda: False, seconds)

    def make_safe(self) -> list[str]:
        """Stops the board and ramps the cage to zero. Returns what could not be confirmed."""
        self._making_safe = True  # no observer's error may get in the way of this
        try:
            return self._shut_down()
        finally:
            self._making_safe = False

    def _shut_down(self) -> list[str]:
        link, cage = self._link, self._cage
        stop, read_back_at = self._switch_off(), self.now
        deadline = self.now + SAFE_WITHIN_S + self.bench.settings.cage.longest_ramp_s()
        while self.now < deadline:
            if self._hurry_from is not None and deadline > self._hurry_from + _HURRIED_SAFE_S:
                deadline = self._hurry_from + _HURRIED_SAFE_S
                if cage:
                    cage.off(within_s=_HURRIED_RAMP_S)
            if link and stop and stop.state == "timed out" and link.reached:
                stop = link.send(messages.STOP)
            # A device that was never found was never switched on by us, and is not waited for.
            board_done = not (link and stop and stop.pending and (link.reached or not link.trouble))
            cage_done = not cage or cage.is_off or (cage.fault and not cage.may_be_on)
            if cage and cage.may_be_on:
                read_back_at = self.now + 2 * READING_EVERY_S  # so that the record ends at zero
            if board_done and cage_done and self.now >= read_back_at:
                break
            try:
                self._poll()
            except (OSError, BenchFault) as error:
                self.event("alarm", "bench_fault", str(error))
        unconfirmed = {}
        if link and stop and link.reached and (problem := self._stop_problem(stop)):
            unconfirmed["stop_unconfirmed"] = problem
        if cage and cage.may_be_on:
            unconfirmed["coil_may_be_on"] = (
                f"coil {', '.join(cage.may_be_on)} MAY STILL BE ON: switch it off by hand"
            )
        for code, message in unconfirmed.items():
            self.event("alarm", code, message)
        self._stop_reason, self._is_safe = None, True
        self._posted.clear()
        return list(unconfirmed.values())

    def _stop_problem(self, stop: Command) -> str | None:
        if self.bench.settings.telemetry is None:
            problem = "the board has not confirmed the stop; it stops itself without a link"
            return None if stop.state == "answered" else problem
        if stop.state == "refused":  # it has no stop line, as the operator has been told
            return None
        cause = stop.result if stop.state in ("sent", "written") else "the stop line was not sent"
        return f"{cause}; the board MAY STILL BE ON: switch it off by hand" if cause else None

    def _stop_in_a_hurry(self, reason: str) -> None:
        self._hurry_from = self.now
        self.stop(reason)

    def _is_stuck(self) -> bool:
        return time.monotonic() - self._polled_at > _STUCK_AFTER_S

    def _switch_off(self) -> Command | None:
        if self._cage:
            self._cage.off()
        return self._link.send(messages.STOP) if self._link else None

    def _poll(self) -> None:
        self.bench.clock.wait()
        now = self.now = self.bench.clock.now()
        self._polled_at = time.monotonic()
        for frame in self._link.poll(now) if self._link else ():
            self._notify(methodcaller("on_frame", frame, now))
            if not (frame.late or self.bench.settings.telemetry):  # the limits are our firmware's
                self._alarms.check(frame, now)
        for reading in self._cage.poll(now) if self._cage else ():
            self._notify(methodcaller("on_cage", reading))
        self._notify(lambda observer: observer.on_step(now))

    def _notify(self, call: Callable[[Observer], object]) -> None:
        for observer in self.observers:
            try:
                call(observer)
            except Exception:  # such as printing to a terminal that has been closed
                if not self._making_safe:
                    raise

    def _tapped(self, name: str, port: Port) -> TappedPort:
        def tap(data: bytes) -> None:
            self._notify(lambda observer: observer.on_bytes(name, data, self.now))

        return TappedPort(port, tap)

    def _on_command(self, command: Command) -> None:
        self._alarms.follow(self.link.dictionary.values_in(command))
        self._notify(lambda observer: observer.on_command(command))
        why = f" ({command.result})" if command.state == "refused" else ""
        code = f"command_{command.state.replace(' ', '_')}"
        self.event("command", code, f"{command.label}: {command.state}{why}")
